#pragma once

#include <string_view>

#include "base/decimal.h"
#include "protocol/binary.h"
#include "protocol/request.h"

// These functions give one line or packet its meaning, once the Parser has found its bounds. Each takes a
// blank request and fills in all but a store's value, or turns the request into an Error.
namespace ringcache::protocol {

// `parse_text_line` and `parse_meta_line` return whether a value follows the line, and then set `value_size`.
// A value also follows a refused line if its length could be read, and must be skipped.
bool parse_text_line(std::string_view line, Request& request, uint32_t& value_size);
bool parse_meta_line(std::string_view line, Request& request, uint32_t& value_size, KeyBuffer& key_buffer);

bool is_meta_line(std::string_view line);

// Checks the sizes in a packet's header. If they make no sense, the next packet cannot be found: the request
// becomes an Error that closes the connection, and the result is false.
bool check_packet(const binary::Header& header, Request& request);
// Parses a packet that has passed `check_packet`. `body` holds its extras and its key, and a value of
// `value_size` bytes follows them.
void parse_packet(const binary::Header& header, const char* body, uint32_t value_size, Request& request);

// The longest opaque token of a meta command, counting the letter O.
inline constexpr size_t kLongestOpaque = 32;

// Sets `mode` from the letter after the M flag of `ms`, which is 0 if the flag is absent. Returns false for
// an unknown letter.
inline bool read_meta_store_mode(char letter, StoreMode& mode) {
  switch (letter) {
    case 0:
    case 'S': mode = StoreMode::kSet; break;
    case 'E': mode = StoreMode::kAdd; break;
    case 'R': mode = StoreMode::kReplace; break;
    case 'A': mode = StoreMode::kAppend; break;
    case 'P': mode = StoreMode::kPrepend; break;
    default: return false;
  }
  return true;
}

// Reads the length of a value from a text or meta line. Returns false for a length that memcached refuses.
inline bool read_value_size(std::string_view word, uint32_t& value_size) {
  int32_t size = 0;
  if (!read_decimal(word, size) || size < 0 || size > INT32_MAX - 2) return false;
  value_size = size;
  return true;
}

}  // namespace ringcache::protocol
