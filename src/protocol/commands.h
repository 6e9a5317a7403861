#pragma once

#include <string_view>

#include "base/decimal.h"
#include "protocol/binary.h"
#include "protocol/request.h"

// The meaning of one line or packet, for the Parser. Each function fills in a blank request, or makes it a
// kError. The parse_ functions return whether a value of `request.value_size` follows, even after an error.
namespace ringcache::protocol {

bool parse_text_line(std::string_view line, Request& request);

bool is_meta_line(std::string_view line);
bool parse_meta_line(std::string_view line, Request& request, KeyBuffer& key_buffer);

// False for a header whose sizes make no sense, after which nothing can be trusted.
bool check_packet(const binary::Header& header, Request& request);
// `body` holds the extras and the key. If no value is wanted, `value_size` is what must be skipped.
bool parse_packet(const binary::Header& header, const char* body, Request& request);

// The length of a value in a text or meta line.
inline bool read_value_size(std::string_view word, Request& request) {
  int32_t size = 0;
  if (!read_decimal(word, size) || size < 0 || size > INT32_MAX - 2) return false;
  request.value_size = size;
  return true;
}

}  // namespace ringcache::protocol
