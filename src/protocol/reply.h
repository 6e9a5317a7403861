#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/bytes.h"
#include "base/decimal.h"
#include "protocol/binary.h"
#include "protocol/request.h"

// Results to bytes, in the dialect of their request. Each function writes at `out`, at most kLongestReplyHead
// bytes and any `text` given, and returns the end. Replies that the request asked not to get are left out.
namespace ringcache::protocol {

inline constexpr size_t kLongestReplyHead = 768;

enum class Outcome : uint8_t {
  kOk,
  kNotFound,
  kNotStored,
  kExists,
  kNotNumeric,
  kTooLarge,
  kTimedOut,
  kNoMemory
};

// What a reply may tell of an item.
struct Facts {
  uint32_t flags = 0;
  uint32_t size = 0;
  uint64_t cas = 0;
  uint64_t number = 0;  // after arithmetic

  // For the meta protocol. Times are in seconds; -1 is for ever.
  int64_t ttl_before = -1;
  int64_t ttl_touched = -1;
  int64_t ttl_created = -1;
  uint32_t idle = 0;
  bool fetched_before = false;
  bool created = false;
  bool stale = false;
  bool token_sent_before = false;
  bool won = false;
  bool binary_key = false;
};

// A hit of a Get, MetaGet or Touch is this head, the value if `with_value`, and this tail.
char* write_hit_head(char* out, const Request& request, const Facts& facts, bool with_value);
char* write_hit_tail(char* out, const Request& request, bool with_value);
// A miss of the same three.
char* write_miss(char* out, const Request& request);
// The result of a Store, Delete or Adjust.
char* write_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts);
// The answer to an Inspect. `facts.size` is that of the whole item.
char* write_inspection(char* out, const Request& request, const Facts& facts, unsigned size_class);
// The answer to a request that says it all itself: EndOfKeys, Noop, Version, Quit or Error.
char* write_fixed_reply(char* out, const Request& request);

// One line, for a text or meta request. `noreply` suppresses it; the meta protocol's q does not.
char* write_line(char* out, const Request& request, std::string_view text);
// One packet with `text` as its value. A quiet opcode suppresses it on success.
char* write_packet(char* out, const Request& request, binary::Status status, std::string_view text);

// The rows of a Stats reply, and its end. Names and values must hold no line end.
void append_stat(std::string& out, const Request& request, std::string_view name, std::string_view value);
void append_stats_end(std::string& out, const Request& request);

// The two halves of a text get's hit, inline because they are the server's hottest code.
[[gnu::always_inline]] inline char* write_text_value_head(char* out, const Request& request, uint32_t flags,
                                                          uint32_t size, uint64_t cas) {
  out = put(put(out, "VALUE "), request.key);
  out = flags == 0 ? put(out, " 0") : write_decimal(put(out, " "), flags);
  out = write_short_decimal(put(out, " "), size);
  if (request.as<Get>().with_cas) [[unlikely]]
    out = write_decimal(put(out, " "), cas);
  return put(out, "\r\n");
}
inline char* write_text_value_tail(char* out, const Request& request) {
  return request.as<Get>().last_key ? put(out, "\r\nEND\r\n") : put(out, "\r\n");
}

}  // namespace ringcache::protocol
