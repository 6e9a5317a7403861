#include <fmt/core.h>

#include <deque>
#include <stdexcept>

#include "base/decimal.h"
#include "base/readable.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "client/takeover_mark.h"
#include "ctl/commands.h"
#include "ctl/copy_pace.h"
#include "ctl/key_text.h"
#include "ctl/progress.h"

namespace ringcache::ctl {
namespace {

struct Outcome {
  uint64_t copied = 0;
  uint64_t bytes = 0;
  uint64_t present = 0;
  uint64_t gone = 0;
  uint64_t failed = 0;
  std::string first_failure;

  uint64_t total() const { return copied + present + gone + failed; }
  void count_failure(std::string_view key, std::string_view why) {
    if (failed++ == 0) first_failure = fmt::format("{}: {}", shown_key(key), why);
  }
};

// Seconds by which each server's clock is ahead of this machine's.
struct ClockLeads {
  int64_t source;
  int64_t destination;
};

int64_t clock_lead(const Stats& stats) {
  const auto time = parse_decimal<uint32_t>(stats.text("time"));
  return time ? *time - ::time(nullptr) : 0;
}

// Copies items in batches. It writes them as adds, so that nothing on the destination is ever replaced.
class ItemCopy {
 public:
  ItemCopy(client::Client source, client::Client destination, ClockLeads leads, CopyPace& pace,
           Outcome& outcome)
      : source_(std::move(source)),
        destination_(std::move(destination)),
        leads_(leads),
        pace_(pace),
        outcome_(outcome) {}

  void add(client::KeyList::Entry entry) {
    constexpr size_t kMostKeys = 256;
    entries_.push_back(std::move(entry));
    if (entries_.size() == kMostKeys) flush();
  }

  void flush() {
    std::vector<std::string_view> keys;
    keys.reserve(entries_.size());
    for (const client::KeyList::Entry& entry : entries_) keys.push_back(entry.key);
    asked_at_ = steady_now();
    source_.read_items(keys, [&](size_t index, const client::Reply& reply) { take(entries_[index], reply); });
    send_adds();
    entries_.clear();
  }

 private:
  // Returns the seconds that the item has left now, or -1 if it never expires.
  int64_t ttl_left(const client::KeyList::Entry& entry, const client::Reply& reply) const {
    // The binary protocol cannot tell a TTL, so the listing's expiry time is used.
    if (source_.is_binary() && entry.expires_at >= 0)
      return std::max<int64_t>(entry.expires_at - ::time(nullptr) - leads_.source, 0);
    // The reply may have lain unread while the copy waited for the destination.
    const int64_t told = reply.facts.ttl_before;
    return told < 0 ? told : std::max<int64_t>(told - (steady_now() - asked_at_) / kSecond, 0);
  }

  void take(const client::KeyList::Entry& entry, const client::Reply& reply) {
    if (!reply.value && reply.outcome != protocol::Outcome::kNotFound) source_.reject(reply.line);
    const int64_t ttl = ttl_left(entry, reply);
    // Stale items, and placeholders that some client is about to fill, are skipped. The destination could not
    // tell them from sound items.
    if (!reply.value || reply.facts.stale || reply.facts.token_sent_before || ttl == 0 || ttl < -1) {
      ++outcome_.gone;
      return;
    }
    adds_.push_back(
        {.key = entry.key,
         .body = protocol::Store{.value = values_.emplace_back(*reply.value),
                                 .value_size = reply.facts.size,
                                 .flags = reply.facts.flags,
                                 .exptime = ttl < 0 ? 0 : client::expiry_for(ttl, leads_.destination),
                                 .mode = protocol::StoreMode::kAdd}});
    bytes_ += std::max<size_t>(entry.size, reply.facts.size);
    if (bytes_ >= pace_.batch_bytes()) send_adds();
  }

  void send_adds() {
    destination_.call_all(adds_, [&](size_t index, const client::Reply& reply) {
      if (reply.outcome == protocol::Outcome::kOk) {
        ++outcome_.copied;
        outcome_.bytes += values_[index].size();
      } else if (reply.outcome == protocol::Outcome::kNotStored) {
        ++outcome_.present;
      } else if (destination_.is_binary() || reply.line.starts_with("SERVER_ERROR")) {
        outcome_.count_failure(adds_[index].key, reply.line);
      } else {
        destination_.reject(reply.line);
      }
    });
    pace_.note_stored(adds_.size(), std::exchange(bytes_, 0), destination_);
    adds_.clear();
    values_.clear();
  }

  client::Client source_;
  client::Client destination_;
  ClockLeads leads_;
  CopyPace& pace_;
  Outcome& outcome_;
  std::vector<client::KeyList::Entry> entries_;
  Nanos asked_at_ = 0;                   // when the source was asked for the items of `entries_`
  std::vector<protocol::Request> adds_;  // which point into `entries_` and `values_`
  std::deque<std::string> values_;
  size_t bytes_ = 0;
};

Outcome copy_all(const Connector& from, const Connector& to, const std::string& prefix) {
  const Stats source = from.open().stats();
  const Stats destination = to.open().stats();
  const ClockLeads leads{clock_lead(source), clock_lead(destination)};
  const auto room = static_cast<double>(destination.capacity());
  const auto held = static_cast<double>(source.bytes_held());
  if (prefix.empty() && room > 0 && held > room) {
    cli::complain(kProgram, fmt::format("warning: {} holds {}, and {} has room for {}{}", from.name(),
                                        short_size(held), to.name(), short_size(room),
                                        destination.compresses()
                                            ? ", so whether all fits depends on how well the values compress"
                                            : ""));
  }

  Progress progress;
  const uint64_t expected = source.count("curr_items");
  client::KeyList keys =
      from.list_keys(prefix, [&](uint64_t seen) { progress.update("listing", seen, expected); });
  if (prefix.empty() && keys.size() < expected) {
    cli::complain(kProgram, fmt::format("warning: {} counted {} items and listed {}; the rest have expired, "
                                        "or were passed over and may be found by a second copy",
                                        from.name(), with_commas(expected), with_commas(keys.size())));
  }
  Outcome outcome;
  CopyPace pace(destination);
  ItemCopy in_text(from.open_text(), to.open_text(), leads, pace, outcome);
  std::optional<ItemCopy> in_binary;
  // Either server may lack the binary protocol, which must not end the copy of the other keys.
  const auto copy_in_binary = [&](const client::KeyList::Entry& entry) {
    try {
      if (!in_binary)
        in_binary.emplace(from.open_for(entry.key), to.open_for(entry.key), leads, pace, outcome);
      in_binary->add(entry);
      in_binary->flush();
    } catch (const std::runtime_error& error) {
      outcome.count_failure(entry.key, error.what());
      in_binary.reset();
    }
  };
  try {
    while (auto entry = keys.next()) {
      if (entry->key == client::kTakeoverMark) continue;
      client::is_meta_key(entry->key) ? in_text.add(std::move(*entry)) : copy_in_binary(*entry);
      progress.update("copying", outcome.total(), keys.size());
    }
    in_text.flush();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{} (after {} of {} keys; it is safe to run the copy again)",
                                         error.what(), with_commas(outcome.total()),
                                         with_commas(keys.size())));
  }
  return outcome;
}

}  // namespace

ExitStatus copy_items(const CommandLine& line) {
  if (line.target.address == line.destination.address)
    throw std::invalid_argument("FROM and TO are the same");
  const Nanos start = steady_now();
  const Outcome outcome = copy_all(Connector(line.target), Connector(line.destination), line.prefix);
  cli::print(fmt::format("copied {} ({}) in {:.1f} s; already there {}; gone or stale {}; failed {}\n",
                         with_commas(outcome.copied), short_size(static_cast<double>(outcome.bytes)),
                         in_seconds(steady_now() - start), with_commas(outcome.present),
                         with_commas(outcome.gone), with_commas(outcome.failed)));
  if (outcome.failed == 0) return kDone;
  cli::complain(kProgram, "first failure: " + outcome.first_failure);
  return kIncomplete;
}

}  // namespace ringcache::ctl
