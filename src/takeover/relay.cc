#include "takeover/relay.h"

#include <fmt/core.h>

#include "client/binary_call.h"
#include "protocol/exptime.h"
#include "protocol/request_writer.h"
#include "protocol/tokens.h"
#include "takeover/meta_reply.h"

namespace ringcache::takeover {
namespace {

using protocol::Dialect;
using protocol::Facts;
using protocol::Outcome;
using protocol::Request;
using PacketStatus = protocol::binary::Status;

// memcached reads a line's time as 32 signed bits, and takes the value behind any other for commands.
int64_t narrowed(int64_t exptime) {
  return protocol::has_passed(exptime) ? -1 : std::min<int64_t>(exptime, INT32_MAX);
}

void narrow_times(Request& request) {
  if (auto* get = std::get_if<protocol::Get>(&request.body); get && get->new_exptime)
    get->new_exptime = narrowed(*get->new_exptime);
  if (auto* store = std::get_if<protocol::Store>(&request.body)) store->exptime = narrowed(store->exptime);
  if (auto* touch = std::get_if<protocol::Touch>(&request.body))
    touch->new_exptime = narrowed(touch->new_exptime);
}

std::string without_quiet_flag(std::string_view flags) {
  std::string loud;
  for (std::string_view flag; !(flag = protocol::take_word(flags)).empty();) {
    if (flag[0] != 'q') loud.append(loud.empty() ? "" : " ").append(flag);
  }
  return loud;
}

// Turns a binary request with a key into the meta request that means the same, and returns that one's flags.
std::string to_meta(Request& request) {
  std::string flags = "c";
  const auto add = [&](char letter, auto token) { flags += fmt::format(" {}{}", letter, token); };
  if (const auto* store = request.get_if<protocol::Store>()) {
    add('F', store->flags);
    add('T', store->exptime);
    add('M', "SERAP"[static_cast<size_t>(store->mode)]);
    if (store->expected_cas) add('C', *store->expected_cas);
  } else if (const auto* deletion = request.get_if<protocol::Delete>()) {
    if (deletion->expected_cas) add('C', *deletion->expected_cas);
  } else if (const auto* adjust = request.get_if<protocol::Adjust>()) {
    flags += adjust->down ? " v MD" : " v";
    add('D', adjust->delta);
    add('J', adjust->initial);
    if (adjust->create_exptime) add('N', narrowed(*adjust->create_exptime));
    if (adjust->expected_cas != 0) add('C', adjust->expected_cas);
  } else {
    const auto* get = request.get_if<protocol::Get>();
    flags += get ? " f v" : " f";
    if (const auto exptime = get ? get->new_exptime : request.as<protocol::Touch>().new_exptime)
      add('T', *exptime);
    request.body = protocol::MetaGet{};
  }
  return flags;
}

Outcome outcome_of_packet(const Request& request, PacketStatus status) {
  const auto* store = request.get_if<protocol::Store>();
  const bool has_condition = store && !store->expected_cas;  // an add or a replace
  switch (status) {
    case PacketStatus::kOk: return Outcome::kOk;
    case PacketStatus::kNotFound: return has_condition ? Outcome::kNotStored : Outcome::kNotFound;
    case PacketStatus::kExists: return has_condition ? Outcome::kNotStored : Outcome::kExists;
    case PacketStatus::kNotStored: return Outcome::kNotStored;
    case PacketStatus::kNotNumeric: return Outcome::kNotNumeric;
    case PacketStatus::kTooLarge: return Outcome::kTooLarge;
    case PacketStatus::kNoMemory: return Outcome::kNoMemory;
    default: return Outcome::kTimedOut;
  }
}

// For a request without a key: a packet with that status, or that line.
char* write_result(char* out, const Request& request, PacketStatus status, std::string_view line) {
  if (request.dialect == Dialect::kBinary)
    return protocol::write_packet(out, request, status, message(status));
  return protocol::write_line(out, request, line);
}

// Writes the reply as this server would have.
void render(Job& job, const Facts& facts, std::string_view value) {
  const Request& request = job.request;
  const bool is_ok = job.outcome == Outcome::kOk;
  job.reply.resize(protocol::kLongestReplyHead + value.size());
  char* out = job.reply.data();
  if (!request.has_key()) {
    out = is_ok ? write_result(out, request, PacketStatus::kOk, "OK")
                : write_result(out, request, PacketStatus::kAuthFailed, "CLIENT_ERROR flush_all not allowed");
  } else if (!request.is<protocol::Get, protocol::Touch>()) {
    out = protocol::write_outcome(out, request, job.outcome, facts);
  } else if (!is_ok) {
    out = protocol::write_miss(out, request);
  } else {
    const bool with_value = request.is<protocol::Get>();
    out = protocol::write_hit_head(out, request, facts, with_value);
    out = protocol::write_hit_tail(with_value ? put(out, value) : out, request, with_value);
  }
  job.reply.resize(out - job.reply.data());
}

void read_packet(client::Connection& connection, Job& job) {
  const client::BinaryResponse response = client::read_binary_response(connection);
  job.outcome = outcome_of_packet(job.request, response.status);
  Facts facts{.size = static_cast<uint32_t>(response.value.size()), .cas = response.cas};
  if (response.extras.size() == sizeof facts.flags)
    facts.flags = protocol::binary::read_flags(response.extras.data());
  if (response.value.size() == sizeof facts.number)
    facts.number = be64toh(load_bytes<uint64_t>(response.value.data()));
  render(job, facts, response.value);
}

// Passes a text or meta reply on as it is.
void read_lines(client::Connection& connection, Job& job) {
  const std::string line(read_reply_line(connection));
  const Request& request = job.request;
  const protocol::Tokens words(line);
  const auto* get = request.get_if<protocol::Get>();
  job.outcome = outcome_of_line(line);
  const bool is_unknown = line == "ERROR" && request.is<protocol::Command>();
  job.reply = (is_unknown ? "SERVER_ERROR relaying to a predecessor that lacks this command" : line) + "\r\n";
  if (words[0] == "VA") job.reply += read_value_block(connection, words[1]);
  if (words[0] == "VALUE") {
    job.reply += read_value_block(connection, words[3]);
    if (!get || words[1] != request.key || connection.read_line() != "END") connection.fail(kOutOfStep);
  } else if (get) {
    job.reply.clear();
  }
  if (get && get->last_key) job.reply += "END\r\n";
  const Outcome unsaid = request.is<protocol::MetaGet>() ? Outcome::kNotFound : Outcome::kOk;
  if (request.quiet && (request.dialect == Dialect::kText || job.outcome == unsaid)) job.reply.clear();
}

}  // namespace

bool goes_in_binary(const Request& request, Speaks speaks) {
  return speaks == Speaks::kBinary || (speaks == Speaks::kBoth && request.dialect == Dialect::kBinary);
}

bool write_relay(std::string& out, const Request& request, store::Upload* upload, Speaks speaks) {
  const bool in_binary = goes_in_binary(request, speaks);
  Request sent = request;
  sent.quiet = false;
  narrow_times(sent);
  std::string flags;
  if (const auto delay = flush_delay_of(request)) {
    sent.body = protocol::Flush{std::max<int64_t>(narrowed(*delay), 0)};
    sent.dialect = Dialect::kText;
  } else if (const auto* command = request.get_if<protocol::Command>(); command && request.quiet) {
    sent.body = protocol::Command{command->line.substr(0, command->line.rfind("noreply"))};
  }
  if (in_binary) {
    if (request.dialect == Dialect::kMeta || sent.is<protocol::Command>()) return false;
    sent.dialect = Dialect::kBinary;
    sent.opcode = protocol::loud_opcode(sent);
  } else if (sent.dialect == Dialect::kBinary) {
    flags = to_meta(sent);
    if (!spell_meta_key(sent, flags)) return false;
  } else if (sent.dialect == Dialect::kMeta) {
    sent.meta_flags = flags = without_quiet_flag(request.meta_flags);
  }
  protocol::append_request(out, sent);
  // memcached 1.6.18 takes a zero byte for the end of a line.
  if (!in_binary && out.find('\0') < out.find('\n')) return false;
  if (upload != nullptr) {
    upload->append_to(out);
    if (!in_binary) out += "\r\n";
  }
  return true;
}

void read_relay(client::Connection& connection, Job& job, Speaks speaks) {
  const Request& request = job.request;
  if (goes_in_binary(request, speaks)) {
    read_packet(connection, job);
  } else if (request.dialect == Dialect::kBinary) {
    MetaReply reply = read_meta_reply(connection);
    job.outcome = reply.outcome;
    reply.facts.number = parse_decimal<uint64_t>(reply.value.substr(0, reply.value.find(' '))).value_or(0);
    render(job, reply.facts, reply.value);
  } else {
    read_lines(connection, job);
  }
}

char* write_failure_of_command(char* out, const Request& request) {
  return write_result(out, request, PacketStatus::kTemporaryFailure,
                      "SERVER_ERROR the predecessor has not answered");
}

std::optional<int64_t> flush_delay_of(const Request& request) {
  if (const auto* flush = request.get_if<protocol::Flush>()) return flush->delay;
  const auto* command = request.get_if<protocol::Command>();
  const protocol::Tokens words(command ? command->line : "");
  if (words[0] != "flush_all") return std::nullopt;
  return words.size() > (request.quiet ? 2 : 1) ? protocol::parse_exptime(words[1]) : 0;
}

}  // namespace ringcache::takeover
