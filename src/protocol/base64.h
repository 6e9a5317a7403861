#pragma once

#include <optional>
#include <string_view>

#include "protocol/request.h"

// Keys in base64, as the meta protocol carries them.
namespace ringcache::protocol {

// Decodes a key into `buffer`, and returns a view of it there. Returns nothing unless `text` is padded base64
// of at least one byte. `text` must be at most kLongestKey long.
std::optional<std::string_view> decode_key(std::string_view text, KeyBuffer& buffer);

// Writes `key` in base64 at `out`, and returns the end of the text. The byte at that end may be overwritten
// too.
char* encode_key(char* out, std::string_view key);

// Whether a key has no space or control character, and so can be written in a line without being encoded.
bool is_plain_key(std::string_view key);

}  // namespace ringcache::protocol
