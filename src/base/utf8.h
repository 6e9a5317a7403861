#pragma once

#include <string>
#include <string_view>

namespace ringcache {

// U+FFFD, which stands for bytes that could not be decoded.
inline constexpr char32_t kUndecodable = 0xFFFD;

// Removes the first character of `text`, which is not empty. A malformed byte is removed alone, and
// gives kUndecodable.
char32_t take_utf8(std::string_view& text);
void append_utf8(std::string& out, char32_t code);
// Whether `text` holds kUndecodable or a malformed byte.
bool has_undecodable(std::string_view text);

}  // namespace ringcache
