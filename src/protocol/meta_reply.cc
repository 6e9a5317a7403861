#include "protocol/meta_reply.h"

#include <array>

#include "protocol/base64.h"
#include "protocol/dialect_replies.h"

namespace ringcache::protocol {
namespace {

constexpr LetterSet kOfStore("cs");
constexpr LetterSet kOfAdjust("ct");

char* write_number(char* out, const Request& request, const Facts& facts) {
  std::array<char, kLongestDecimal> buffer;
  const std::string_view digits(buffer.data(), write_decimal(buffer.data(), facts.number));
  const bool with_value = request.as<Adjust>().with_value;
  out = with_value ? write_decimal(put(out, "VA "), digits.size()) : put(out, "HD");
  out = put(write_meta_flags(out, request, facts, kOfAdjust, request.base64_key), "\r\n");
  return with_value ? put(put(out, digits), "\r\n") : out;
}

}  // namespace

char* write_meta_miss(char* out, const Request& request) {
  if (request.quiet) return out;
  return put(write_meta_flags(put(out, "EN"), request, {}, LetterSet(), request.base64_key), "\r\n");
}

char* write_meta_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts) {
  if (outcome == Outcome::kOk && request.quiet) return out;
  if (outcome == Outcome::kOk && request.is<Adjust>()) return write_number(out, request, facts);
  constexpr std::array<std::string_view, 4> kCodes = {"HD", "NF", "NS", "EX"};  // in the order of Outcome
  out = put(out, {kCodes[static_cast<size_t>(outcome)].data(), 2});
  return put(
      write_meta_flags(out, request, facts, request.is<Store>() ? kOfStore : LetterSet(), request.base64_key),
      "\r\n");
}

char* write_inspection(char* out, const Request& request, const Facts& facts, unsigned size_class) {
  out = put(out, "ME ");
  out = needs_base64(request, facts) ? encode_key(out, request.key) : put(out, request.key);
  out = write_decimal(put(out, " exp="), facts.ttl_before);
  out = write_decimal(put(out, " la="), facts.idle);
  out = write_decimal(put(out, " cas="), facts.cas);
  out = put(out, facts.fetched_before ? " fetch=yes" : " fetch=no");
  out = write_decimal(put(out, " cls="), size_class);
  return put(write_decimal(put(out, " size="), facts.size), "\r\n");
}

}  // namespace ringcache::protocol
