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
// Returns the text with kUndecodable in the place of each malformed byte. So a file in a legacy code page can
// still be parsed, and the caller need only refuse the values that hold such bytes.
std::string valid_utf8(std::string_view text);

// The content of a text file, with \n for every kind of line end and without byte-order marks. Throws
// std::invalid_argument, which names `path`, if it is binary or in a wide encoding such as UTF-16.
std::string normalized_text(std::string bytes, std::string_view path);

}  // namespace ringcache
