#include "takeover/relay.h"

#include "protocol/exptime.h"
#include "protocol/request_writer.h"
#include "protocol/tokens.h"

namespace ringcache::takeover {
namespace {

using protocol::Dialect;
using protocol::Facts;
using protocol::Outcome;
using protocol::Request;
using PacketStatus = protocol::binary::Status;

// memcached reads an expiry time in text as 32 signed bits. It refuses any other, and then runs the value
// that follows as commands.
int64_t narrowed(int64_t exptime) {
  return protocol::has_passed(exptime) ? -1 : std::min<int64_t>(exptime, INT32_MAX);
}

void narrow_times(Request& request) {
  if (auto* get = std::get_if<protocol::Get>(&request.body); get && get->new_exptime)
    get->new_exptime = narrowed(*get->new_exptime);
  if (auto* store = std::get_if<protocol::Store>(&request.body)) store->exptime = narrowed(store->exptime);
  if (auto* touch = std::get_if<protocol::Touch>(&request.body))
    touch->new_exptime = narrowed(touch->new_exptime);
  if (auto* adjust = std::get_if<protocol::Adjust>(&request.body); adjust && adjust->create_exptime)
    adjust->create_exptime = narrowed(*adjust->create_exptime);
}

std::string without_quiet_flag(std::string_view flags) {
  std::string loud;
  for (std::string_view flag; !(flag = protocol::take_word(flags)).empty();) {
    if (flag[0] != 'q') loud.append(loud.empty() ? "" : " ").append(flag);
  }
  return loud;
}

// Writes the reply to a request without a key: a packet with `status` in binary, and `line` otherwise.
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

// Passes a text or meta reply on as it is.
void pass_on(Job& job, const client::Reply& reply) {
  const Request& request = job.request;
  const auto* get = request.get_if<protocol::Get>();
  const bool is_unknown = reply.line == "ERROR" && request.is<protocol::Command>();
  if (!get || reply.value) {
    job.reply = is_unknown ? "SERVER_ERROR relaying to a predecessor that lacks this command" : reply.line;
    job.reply += "\r\n";
  }
  if (reply.value) job.reply.append(*reply.value).append("\r\n");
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
  if (const auto delay = flush_delay_of(request)) {
    sent.body = protocol::Flush{std::max<int64_t>(narrowed(*delay), 0)};
    sent.dialect = Dialect::kText;
  } else if (const auto* command = request.get_if<protocol::Command>(); command && request.quiet) {
    sent.body = protocol::Command{command->line.substr(0, command->line.rfind("noreply"))};
  }
  if (in_binary) {
    if (request.dialect == Dialect::kMeta || sent.is<protocol::Command>()) return false;
    client::append_as_packet(out, sent);
  } else if (sent.dialect == Dialect::kBinary) {
    if (!client::is_meta_key(sent.key)) return false;
    client::append_as_meta(out, sent);
  } else {
    const std::string flags = without_quiet_flag(request.meta_flags);
    sent.meta_flags = flags;
    protocol::append_request(out, sent);
  }
  // memcached 1.6.18 takes a zero byte for the end of a line.
  if (!in_binary && out.find('\0') < out.find('\n')) return false;
  if (upload != nullptr) {
    upload->append_to(out);
    if (!in_binary) out += "\r\n";
  }
  return true;
}

void read_relay(client::Client& connection, Job& job) {
  const client::Reply reply = connection.read_reply(job.request);
  if (!connection.is_binary() && reply.line == "MN") connection.fail(kOutOfStep);
  job.outcome = reply.outcome;
  if (connection.is_binary() || job.request.dialect == Dialect::kBinary) {
    render(job, reply.facts, reply.value.value_or(""));
  } else {
    pass_on(job, reply);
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
