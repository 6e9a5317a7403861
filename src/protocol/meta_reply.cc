#include <array>

#include "protocol/base64.h"
#include "protocol/dialect_replies.h"
#include "protocol/tokens.h"

namespace ringcache::protocol {
namespace {

// The letters that a reply answers, beyond O and k, which every reply does.
constexpr uint32_t letters(std::string_view lower_case) {
  uint32_t set = 0;
  for (const char letter : lower_case) set |= 1U << (letter - 'a');
  return set;
}
constexpr uint32_t kOfHit = letters("cfhlst");
constexpr uint32_t kOfStore = letters("cs");
constexpr uint32_t kOfAdjust = letters("ct");

// An item remembers how its key was sent, as in memcached. A key that would break the line is always encoded.
bool needs_base64(const Request& request, const Facts& facts) {
  return facts.binary_key || (request.base64_key && !is_plain_key(request.key));
}

char* write_flags(char* out, const Request& request, const Facts& facts, uint32_t answered, bool base64) {
  int64_t ttl = facts.ttl_before;
  std::string_view flags = request.meta_flags;
  for (std::string_view flag; !(flag = take_word(flags)).empty();) {
    const char letter = flag[0];
    if (letter == 'O') {
      out = put(put(out, " "), flag);
    } else if (letter == 'k') {
      out = put(out, " k");
      out = base64 ? put(encode_key(out, request.key), " b") : put(out, request.key);
    } else if (letter == 'T' || (letter == 'N' && facts.created)) {
      ttl = letter == 'T' ? facts.ttl_touched : facts.ttl_created;
    } else if (letter >= 'a' && (answered >> (letter - 'a') & 1) != 0) {
      *out++ = ' ';
      *out++ = letter;
      switch (letter) {
        case 'c': out = write_decimal(out, facts.cas); break;
        case 'f': out = write_decimal(out, facts.flags); break;
        case 'h': *out++ = facts.fetched_before ? '1' : '0'; break;
        case 'l': out = write_decimal(out, facts.idle); break;
        case 's': out = write_decimal(out, facts.size); break;
        default: out = write_decimal(out, ttl); break;
      }
    }
  }
  return out;
}

char* write_number(char* out, const Request& request, const Facts& facts) {
  std::array<char, kLongestDecimal> buffer;
  const std::string_view digits(buffer.data(), write_decimal(buffer.data(), facts.number));
  const bool with_value = request.as<Adjust>().with_value;
  out = with_value ? write_decimal(put(out, "VA "), digits.size()) : put(out, "HD");
  out = put(write_flags(out, request, facts, kOfAdjust, request.base64_key), "\r\n");
  return with_value ? put(put(out, digits), "\r\n") : out;
}

}  // namespace

char* write_meta_hit_head(char* out, const Request& request, const Facts& facts, bool with_value) {
  out = with_value ? write_decimal(put(out, "VA "), facts.size) : put(out, "HD");
  out = write_flags(out, request, facts, kOfHit, needs_base64(request, facts));
  if (facts.token_sent_before) out = put(out, " Z");
  if (facts.stale) out = put(out, " X");
  if (facts.won) out = put(out, " W");
  return put(out, "\r\n");
}

char* write_meta_miss(char* out, const Request& request) {
  if (request.quiet) return out;
  return put(write_flags(put(out, "EN"), request, {}, 0, request.base64_key), "\r\n");
}

char* write_meta_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts) {
  if (outcome == Outcome::kOk && request.quiet) return out;
  if (outcome == Outcome::kOk && request.is<Adjust>()) return write_number(out, request, facts);
  constexpr std::array<std::string_view, 4> kCodes = {"HD", "NF", "NS", "EX"};  // in the order of Outcome
  out = put(out, kCodes[static_cast<size_t>(outcome)]);
  return put(write_flags(out, request, facts, request.is<Store>() ? kOfStore : 0, request.base64_key),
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
