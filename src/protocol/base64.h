#pragma once

#include <optional>
#include <string_view>

#include "protocol/request.h"

// Keys in base64, as the meta protocol carries them.
namespace ringcache::protocol {

// Empty unless `text`, at most kLongestKey long, is padded base64 of at least one byte.
std::optional<std::string_view> decode_key(std::string_view text, KeyBuffer& buffer);

// Returns the end of what it wrote, and may overwrite the byte there.
char* encode_key(char* out, std::string_view key);

// Whether a key can stand in a line as it is.
bool is_plain_key(std::string_view key);

}  // namespace ringcache::protocol
