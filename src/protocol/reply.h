#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/bytes.h"
#include "base/decimal.h"
#include "protocol/binary.h"
#include "protocol/request.h"

// These functions write replies in the dialect of their request. Each writes at `out` and returns the end. It
// needs room for kLongestReplyHead bytes, plus the `text` if it takes one. A reply that the request has asked
// not to get is left out.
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

// The properties of an item that a reply may report.
struct Facts {
  uint32_t flags = 0;
  uint32_t size = 0;
  uint64_t cas = 0;
  uint64_t number = 0;  // the result of an Adjust

  // The remaining fields are for the meta protocol. The times to live are in seconds, with -1 for no expiry.
  // They hold before the request, after its T flag, and after its N flag has created the item.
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

// The reply to a Get, MetaGet or Touch that hits consists of a head, the value if `with_value`, and a tail.
// The caller writes the value.
char* write_hit_head(char* out, const Request& request, const Facts& facts, bool with_value);
char* write_hit_tail(char* out, const Request& request, bool with_value);
// Writes the reply to a Get, MetaGet, Touch or Inspect that has missed.
char* write_miss(char* out, const Request& request);
// Writes the reply to a Store, Delete or Adjust, or the error for any other request.
char* write_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts);
// Writes the reply to an Inspect that has found its item. `facts.size` is the size of the whole item.
char* write_inspection(char* out, const Request& request, const Facts& facts, unsigned size_class);
// Writes the reply to a request that needs nothing from the cache: EndOfKeys, Noop, Version, Quit or Error.
char* write_fixed_reply(char* out, const Request& request);

// Writes `text` as a line, for a text or meta request. `noreply` suppresses the line, but the meta protocol's
// q does not.
char* write_line(char* out, const Request& request, std::string_view text);
// Writes a packet with `text` as its value. A quiet opcode suppresses the packet if the status is kOk.
char* write_packet(char* out, const Request& request, binary::Status status, std::string_view text);

// These append one row of a Stats reply, and the end of that reply. Names and values must contain no line
// end.
void append_stat(std::string& out, const Request& request, std::string_view name, std::string_view value);
void append_stats_end(std::string& out, const Request& request);

// These write what comes before and after the value in a text get's hit. They are inline because they are the
// server's hottest code.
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
