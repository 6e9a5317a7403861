#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace ringcache::config {

// Bytes, from "512m", "4GiB", "1.5 GB" or "4Gi". Every unit is a power of 1024, as in memcached. A bare
// number counts in `bare_unit`.
std::optional<uint64_t> parse_size(std::string_view text, uint64_t bare_unit);
// In the largest unit that is exact: "64MiB".
std::string format_size(uint64_t bytes);

// Whole seconds, from "90", "30s", "5 min", "1.5h" or "1h30m".
std::optional<uint64_t> parse_duration(std::string_view text);
// In the largest unit that is exact: "5m".
std::string format_duration(uint64_t seconds);

}  // namespace ringcache::config
