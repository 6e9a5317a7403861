// The text protocol's replies, and the choice between the dialects.
#include "protocol/reply.h"

#include "base/version.h"
#include "protocol/dialect_replies.h"

namespace ringcache::protocol {
namespace {

constexpr std::string_view kEnd = "END\r\n";

std::string_view text_for(const Request& request, Outcome outcome) {
  switch (outcome) {
    case Outcome::kOk: return "DELETED";  // write_outcome handles stores and counters
    case Outcome::kNotFound: return "NOT_FOUND";
    case Outcome::kNotStored: return "NOT_STORED";
    case Outcome::kExists: return "EXISTS";
    case Outcome::kNotNumeric: return "CLIENT_ERROR cannot increment or decrement non-numeric value";
    case Outcome::kTooLarge: return "SERVER_ERROR object too large for cache";
    case Outcome::kTimedOut: return "SERVER_ERROR temporary failure";
    case Outcome::kNoMemory: break;
  }
  return request.is<Store>() ? "SERVER_ERROR out of memory storing object" : "SERVER_ERROR out of memory";
}

}  // namespace

char* write_line(char* out, const Request& request, std::string_view text) {
  if (request.quiet && request.dialect == Dialect::kText) return out;
  return put(put(out, text), "\r\n");
}

char* write_hit_head(char* out, const Request& request, const Facts& facts, bool with_value) {
  switch (request.dialect) {
    case Dialect::kMeta: return write_meta_hit_head(out, request, facts, with_value);
    case Dialect::kBinary: return write_binary_hit_head(out, request, facts, with_value);
    case Dialect::kText: break;
  }
  return with_value ? write_text_value_head(out, request, facts.flags, facts.size, facts.cas)
                    : write_line(out, request, "TOUCHED");
}

char* write_hit_tail(char* out, const Request& request, bool with_value) {
  if (!with_value || request.dialect == Dialect::kBinary) return out;
  return request.dialect == Dialect::kText ? write_text_value_tail(out, request) : put(out, "\r\n");
}

char* write_miss(char* out, const Request& request) {
  switch (request.dialect) {
    case Dialect::kMeta: return write_meta_miss(out, request);
    case Dialect::kBinary: return write_binary_miss(out, request);
    case Dialect::kText: break;
  }
  if (request.is<Touch>()) return write_line(out, request, "NOT_FOUND");
  return request.as<Get>().last_key ? put(out, kEnd) : out;
}

char* write_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts) {
  if (request.dialect == Dialect::kBinary) return write_binary_outcome(out, request, outcome, facts);
  if (request.dialect == Dialect::kMeta && outcome <= Outcome::kExists) {
    return write_meta_outcome(out, request, outcome, facts);
  }
  if (outcome == Outcome::kOk && !request.quiet) {
    if (request.is<Store>()) return put(out, "STORED\r\n");
    if (request.is<Adjust>()) return put(write_decimal(out, facts.number), "\r\n");
  }
  return write_line(out, request, text_for(request, outcome));
}

char* write_fixed_reply(char* out, const Request& request) {
  const auto* error = request.get_if<Error>();
  if (request.dialect == Dialect::kBinary) {
    if (error) return write_packet(out, request, error->status, error->message);
    return write_packet(out, request, binary::Status::kOk, request.is<Version>() ? kMemcachedVersion : "");
  }
  if (error) return write_line(out, request, error->message);
  if (request.is<EndOfKeys>()) return put(out, kEnd);
  if (request.is<Noop>()) return put(out, "MN\r\n");
  if (request.is<Version>()) return write_line(put(out, "VERSION "), request, kMemcachedVersion);
  return out;
}

void append_stat(std::string& out, const Request& request, std::string_view name, std::string_view value) {
  if (request.dialect == Dialect::kBinary) return append_binary_stat(out, request, name, value);
  out.append("STAT ").append(name).append(" ").append(value).append("\r\n");
}

void append_stats_end(std::string& out, const Request& request) {
  if (request.dialect == Dialect::kBinary) return append_binary_stat(out, request, {}, {});
  out += kEnd;
}

}  // namespace ringcache::protocol
