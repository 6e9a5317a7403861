#include "upgrade/handover.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/bytes.h"
#include "upgrade/fields.h"

namespace ringcache::upgrade {
namespace {

constexpr std::string_view kMagic = "RINGHAND";

struct Preamble {
  uint32_t version;
  uint32_t zero;
  uint64_t size;  // of the fields
};

// A tag is never given another meaning.
namespace top {
enum : uint32_t {
  kIsTrial = 1,
  kPid = 2,
  kProgramPath = 3,
  kProcessName = 4,
  kIsDumpable = 5,
  kClockBase = 6,
  kUpgrades = 7,
  kUpgradeFailures = 8,
  kSetting = 9,
  kChange = 10,
  kConfigPath = 11,
  kKeptFile = 12,
  kFileContent = 13,
  kLogPath = 14,
  kLogFile = 15,
  kPidFile = 16,
  kListener = 17,
  kConnection = 18,
  kPausedAt = 19,
  kFlashToken = 20,
  kDonor = 21,
  kChannel = 22,
  kIsRelaying = 23,
  kOwedMark = 24,
  kCertificateHasBadDates = 25,
  kHashSeed = 26,
  kUnsavedTime = 27,
};
}
namespace pair {
enum : uint32_t { kName = 1, kValue = 2 };
}
namespace listener {
enum : uint32_t { kSocket = 1, kIsMetrics = 2, kInode = 3 };
}
namespace connection {
enum : uint32_t {
  kSocket = 1,
  kListener = 2,
  kStage = 3,
  kInput = 4,
  kOutput = 5,
  kDiscardsLine = 6,
  kIdleMilliseconds = 7,
  kFraming = 8,
  kPosition = 9,
  kBytesToDiscard = 10,
  kKeysWithCas = 11,
  kKeysTouch = 12,
  kKeysExptime = 13,
  kLoggedIn = 14,
  kLoginRefusals = 15,
  kLoginReplies = 16,
  kLoginReplyBytes = 17,
  kRunningCommand = 18,
  kRunningCount = 19,
  kCountOfLoans = 20,
};
}

template <typename Enum>
Enum read_enum(const FieldReader& in, uint32_t tag, Enum last) {
  const uint64_t number = in.number(tag);
  if (number > static_cast<uint64_t>(last))
    refuse_handover(fmt::format("field {} has an unknown value", tag));
  return static_cast<Enum>(number);
}

void write_pairs(FieldWriter& out, uint32_t tag, const std::map<std::string, std::string>& pairs) {
  for (const auto& [name, value] : pairs)
    out.group(tag, FieldWriter().bytes(pair::kName, name).bytes(pair::kValue, value));
}

std::map<std::string, std::string> read_pairs(const FieldReader& in, uint32_t tag) {
  std::map<std::string, std::string> pairs;
  for (const FieldReader& each : in.groups(tag))
    pairs.emplace(each.bytes(pair::kName), each.bytes(pair::kValue));
  return pairs;
}

FieldWriter write_listener(const Handover::Listener& each) {
  FieldWriter out;
  out.descriptor(listener::kSocket, each.socket);
  out.number(listener::kIsMetrics, each.is_metrics);
  out.number(listener::kInode, each.inode);
  return out;
}

Handover::Listener read_listener(const FieldReader& in) {
  return {.socket = in.descriptor(listener::kSocket),
          .is_metrics = in.number<bool>(listener::kIsMetrics),
          .inode = in.number(listener::kInode)};
}

FieldWriter write_connection(const Handover::Connection& each) {
  using namespace connection;
  const net::DetachedConnection& state = each.state;
  const net::SessionState& session = state.session;
  FieldWriter out;
  out.descriptor(kSocket, each.socket);
  out.number(kListener, state.endpoint);
  out.number(kStage, static_cast<uint64_t>(state.stage));
  out.bytes(kInput, state.input);
  out.bytes(kOutput, state.output);
  out.number(kDiscardsLine, state.discards_line);
  if (state.count_of_loans != 0) out.number(kCountOfLoans, state.count_of_loans);
  out.number(kIdleMilliseconds, state.idle_milliseconds);
  out.number(kFraming, static_cast<uint64_t>(session.framing));
  out.number(kPosition, static_cast<uint64_t>(session.position));
  out.number(kBytesToDiscard, session.bytes_to_discard);
  out.number(kKeysWithCas, session.keys_with_cas);
  out.number(kKeysTouch, session.keys_touch);
  out.number(kKeysExptime, session.keys_exptime);
  out.number(kLoggedIn, session.logged_in);
  out.number(kLoginRefusals, session.login_refusals);
  out.number(kLoginReplies, session.login_replies);
  out.number(kLoginReplyBytes, session.login_reply_bytes);
  out.bytes(kRunningCommand, session.running_command);
  out.number(kRunningCount, session.running_count);
  return out;
}

net::SessionState read_session(const FieldReader& in) {
  using namespace connection;
  return {.framing = read_enum(in, kFraming, net::SessionState::Framing::kBinary),
          .position = read_enum(in, kPosition, net::SessionState::Position::kSkipping),
          .bytes_to_discard = in.number<uint32_t>(kBytesToDiscard),
          .keys_with_cas = in.number<bool>(kKeysWithCas),
          .keys_touch = in.number<bool>(kKeysTouch),
          .keys_exptime = in.number<uint32_t>(kKeysExptime),
          .logged_in = in.number<bool>(kLoggedIn),
          .login_refusals = in.number<uint32_t>(kLoginRefusals),
          .login_replies = in.number<uint32_t>(kLoginReplies),
          .login_reply_bytes = in.number<uint32_t>(kLoginReplyBytes),
          .running_command = std::string(in.bytes(kRunningCommand)),
          .running_count = in.number(kRunningCount)};
}

Handover::Connection read_connection(const FieldReader& in) {
  using namespace connection;
  return {.socket = in.descriptor(kSocket),
          .state = {.endpoint = in.number<uint16_t>(kListener),
                    .stage = read_enum(in, kStage, net::DetachedConnection::Stage::kClosing),
                    .input = std::string(in.bytes(kInput)),
                    .output = std::string(in.bytes(kOutput)),
                    .discards_line = in.number<bool>(kDiscardsLine),
                    .idle_milliseconds = in.number(kIdleMilliseconds),
                    .session = read_session(in),
                    .count_of_loans = in.number<uint32_t>(kCountOfLoans)}};
}

std::string_view fields_of(std::string_view bytes) {
  if (bytes.size() < kMagic.size() + sizeof(Preamble) || !bytes.starts_with(kMagic))
    refuse_handover("it is something else");
  const auto preamble = load_bytes<Preamble>(bytes.data() + kMagic.size());
  if (preamble.version != kHandoverVersion)
    refuse_handover(fmt::format("its version is {}, not {}", preamble.version, kHandoverVersion));
  bytes.remove_prefix(kMagic.size() + sizeof preamble);
  if (bytes.size() != preamble.size) refuse_handover("its size is wrong");
  return bytes;
}

void check_references(const Handover& handover) {
  for (const Handover::Connection& each : handover.connections) {
    if (each.socket < 0 || each.state.endpoint >= handover.listeners.size())
      refuse_handover("a connection lacks its socket or its listener");
  }
  if ((handover.donor != 0) != (handover.channel >= 0)) refuse_handover("a donor and a channel go together");
  std::vector<int> descriptors = descriptors_of(handover);
  std::ranges::sort(descriptors);
  if (std::ranges::adjacent_find(descriptors) != descriptors.end())
    refuse_handover("it names a descriptor twice");
}

}  // namespace

std::string encode(const Handover& handover) {
  using namespace top;
  FieldWriter out;
  out.number(kIsTrial, handover.is_trial);
  out.number(kPid, handover.pid);
  out.bytes(kProgramPath, handover.program_path);
  out.bytes(kProcessName, handover.traits.name);
  out.number(kIsDumpable, handover.traits.is_dumpable);
  out.number(kClockBase, handover.clock_base);
  out.number(kUpgrades, handover.upgrades);
  out.number(kUpgradeFailures, handover.upgrade_failures);
  write_pairs(out, kSetting, handover.settings);
  write_pairs(out, kChange, handover.changes);
  out.bytes(kConfigPath, handover.config_path);
  for (const auto& [path, fd] : handover.kept_files)
    out.group(kKeptFile, FieldWriter().bytes(pair::kName, path).descriptor(pair::kValue, fd));
  write_pairs(out, kFileContent, handover.file_contents);
  out.bytes(kLogPath, handover.log_path);
  out.descriptor(kLogFile, handover.log_file);
  out.bytes(kPidFile, handover.pid_file);
  for (const Handover::Listener& each : handover.listeners) out.group(kListener, write_listener(each));
  for (const Handover::Connection& each : handover.connections)
    out.group(kConnection, write_connection(each));
  out.number(kPausedAt, handover.paused_at);
  out.number(kFlashToken, handover.flash_token);
  out.number(kDonor, handover.donor);
  out.descriptor(kChannel, handover.channel);
  out.number(kIsRelaying, handover.is_relaying);
  out.number(kHashSeed, handover.hash_seed);
  out.number(kOwedMark, handover.owed_mark);
  if (handover.unsaved_time != 0) out.number(kUnsavedTime, handover.unsaved_time);
  out.number(kCertificateHasBadDates, handover.certificate_has_bad_dates);

  const Preamble preamble{kHandoverVersion, 0, out.encoded().size()};
  std::string bytes(kMagic);
  bytes.append(bytes_of(preamble)).append(out.encoded());
  return bytes;
}

Handover decode(std::string_view bytes) {
  using namespace top;
  const FieldReader in(fields_of(bytes));
  Handover handover{.is_trial = in.number<bool>(kIsTrial),
                    .pid = in.number<pid_t>(kPid),
                    .program_path = std::string(in.bytes(kProgramPath)),
                    .traits = {std::string(in.bytes(kProcessName)), in.number<bool>(kIsDumpable)},
                    .clock_base = static_cast<Millis>(in.number(kClockBase)),
                    .upgrades = in.number(kUpgrades),
                    .upgrade_failures = in.number(kUpgradeFailures),
                    .settings = read_pairs(in, kSetting),
                    .changes = read_pairs(in, kChange),
                    .config_path = std::string(in.bytes(kConfigPath)),
                    .file_contents = read_pairs(in, kFileContent),
                    .log_path = std::string(in.bytes(kLogPath)),
                    .log_file = in.descriptor(kLogFile),
                    .pid_file = std::string(in.bytes(kPidFile)),
                    .certificate_has_bad_dates = in.number<bool>(kCertificateHasBadDates),
                    .is_relaying = in.number<bool>(kIsRelaying),
                    .paused_at = in.number<Nanos>(kPausedAt),
                    .flash_token = in.number(kFlashToken),
                    .donor = in.number<pid_t>(kDonor),
                    .channel = in.descriptor(kChannel),
                    .hash_seed = in.number(kHashSeed),
                    .owed_mark = in.number<uint8_t>(kOwedMark),
                    .unsaved_time = in.number(kUnsavedTime)};
  for (const FieldReader& each : in.groups(kKeptFile))
    handover.kept_files.emplace(each.bytes(pair::kName), each.descriptor(pair::kValue));
  for (const FieldReader& each : in.groups(kListener)) handover.listeners.push_back(read_listener(each));
  for (const FieldReader& each : in.groups(kConnection))
    handover.connections.push_back(read_connection(each));
  check_references(handover);
  return handover;
}

std::vector<int> descriptors_of(const Handover& handover) {
  std::vector<int> descriptors{handover.log_file, handover.channel};
  for (const auto& [path, fd] : handover.kept_files) descriptors.push_back(fd);
  for (const Handover::Listener& each : handover.listeners) descriptors.push_back(each.socket);
  for (const Handover::Connection& each : handover.connections) descriptors.push_back(each.socket);
  std::erase(descriptors, -1);
  return descriptors;
}

}  // namespace ringcache::upgrade
