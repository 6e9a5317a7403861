#pragma once

#include "protocol/base64.h"
#include "protocol/reply.h"
#include "protocol/tokens.h"

// The meta protocol's reply to a hit. These functions are inline so that the compiler works out only the
// Facts that a request asks for, and keeps them in registers.
namespace ringcache::protocol {

// Whether a reply must give the key in base64. As in memcached, that is so if the item was stored with an
// encoded key. A key whose bytes would break the line is encoded too.
inline bool needs_base64(const Request& request, const Facts& facts) {
  return facts.binary_key || (request.base64_key && !is_plain_key(request.key));
}

// Writes the return flags of a reply, in the order in which the request gave them. O and k are always
// answered, and the others only if they are in `answered`. A t reports the time to live after the T and N
// flags that came before it.
[[gnu::always_inline]] inline char* write_meta_flags(char* out, const Request& request, const Facts& facts,
                                                     LetterSet answered, bool base64) {
  int64_t ttl = facts.ttl_before;
  const char* const end = request.meta_flags.data() + request.meta_flags.size();
  for (const char* at = request.meta_flags.data(); at != end;) {
    const char* const flag = at++;
    const char letter = *flag;
    if (letter == ' ') continue;
    while (at != end && *at != ' ') ++at;
    if (answered.contains(letter)) {
      *out++ = ' ';
      *out++ = letter;
      if (letter == 'f') {
        out = write_short_decimal(out, facts.flags);
      } else if (letter == 'c') {
        out = write_decimal(out, facts.cas);
      } else if (letter == 't') {
        out = write_decimal(out, ttl);
      } else {
        out = write_short_decimal(out, letter == 's'   ? facts.size
                                       : letter == 'l' ? facts.idle
                                                       : uint32_t{facts.fetched_before});
      }
    } else if (letter == 'k') {
      out = put(out, " k");
      out = base64 ? put(encode_key(out, request.key), " b") : put(out, request.key);
    } else if (letter == 'O') {
      out = put(put(out, " "), {flag, at});
    } else if (letter == 'T' || (letter == 'N' && facts.created)) {
      ttl = letter == 'T' ? facts.ttl_touched : facts.ttl_created;
    }
    if (at != end) ++at;
  }
  return out;
}

// The form of write_hit_head for a meta request.
[[gnu::always_inline]] inline char* write_meta_hit_head(char* out, const Request& request, const Facts& facts,
                                                        bool with_value) {
  constexpr LetterSet kOfHit("cfhlst");
  out = with_value ? write_short_decimal(put(out, "VA "), facts.size) : put(out, "HD");
  out = write_meta_flags(out, request, facts, kOfHit, needs_base64(request, facts));
  if (facts.token_sent_before) out = put(out, " Z");
  if (facts.stale) out = put(out, " X");
  if (facts.won) out = put(out, " W");
  return put(out, "\r\n");
}

}  // namespace ringcache::protocol
