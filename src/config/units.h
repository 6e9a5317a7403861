#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ringcache::config {

// Returns the bytes in a size such as "512m", "4GiB", "1.5 GB" or "4Gi", or nothing if the text is no size.
// Every unit is a power of 1024, as in memcached. A bare number counts in `bare_unit` bytes.
std::optional<uint64_t> parse_size(std::string_view text, uint64_t bare_unit);
// Writes a size in the largest unit that divides it, such as "64MiB".
std::string format_size(uint64_t bytes);

// Returns the seconds in a time such as "90", "30s", "5 min", "1.5h" or "1h30m", or nothing if the text is
// not a whole number of seconds.
std::optional<uint64_t> parse_duration(std::string_view text);
// Writes a time in the largest unit that divides it, such as "5m".
std::string format_duration(uint64_t seconds);

}  // namespace ringcache::config
