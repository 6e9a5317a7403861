#pragma once

#include <string_view>

#include "base/decimal.h"
#include "protocol/binary.h"
#include "protocol/request.h"

// The meaning of one line or packet, for the Parser. Each function fills in a blank request but for its
// value, or makes it an Error.
namespace ringcache::protocol {

// These two return whether a value follows the line, even a refused one, and if so set `value_size`.
bool parse_text_line(std::string_view line, Request& request, uint32_t& value_size);
bool parse_meta_line(std::string_view line, Request& request, uint32_t& value_size, KeyBuffer& key_buffer);

bool is_meta_line(std::string_view line);

// False for a header whose sizes make no sense, after which nothing can be trusted.
bool check_packet(const binary::Header& header, Request& request);
// `body` holds the extras and the key, and `value_size` bytes follow them.
void parse_packet(const binary::Header& header, const char* body, uint32_t value_size, Request& request);

inline constexpr size_t kLongestOpaque = 32;  // with its O

// The token of ms's M flag, or 0 if there is no such flag.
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

// The length of a value in a text or meta line.
inline bool read_value_size(std::string_view word, uint32_t& value_size) {
  int32_t size = 0;
  if (!read_decimal(word, size) || size < 0 || size > INT32_MAX - 2) return false;
  value_size = size;
  return true;
}

}  // namespace ringcache::protocol
