#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace ringcache {

// Makes text safe for one line of a log or a terminal: control characters (C0, DEL and C1), line and
// direction marks, and bytes that are not UTF-8 become \xNN. Applying it twice changes nothing more.
std::string printable(std::string_view text);

// Writes every byte but A-Z a-z 0-9 - . _ ~ as %NN, as memcached does with keys in dumps and log lines.
std::string percent_encoded(std::string_view text);
// Writes that encoding at `out`, and returns its end. The caller provides kLongestPercentEncoding bytes for
// each byte of `text`.
char* write_percent_encoded(char* out, std::string_view text);
inline constexpr size_t kLongestPercentEncoding = 3;
// Reverses `percent_encoded`. Returns nothing if a % is not followed by two hex digits.
std::optional<std::string> percent_decoded(std::string_view text);

}  // namespace ringcache
