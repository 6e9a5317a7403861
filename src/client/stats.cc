#include "client/stats.h"

#include <charconv>
#include <cmath>

#include "base/decimal.h"

namespace ringcache::client {

double stat_number(std::string_view value) {
  double number = 0;
  std::from_chars(value.data(), value.data() + value.size(), number);
  return std::isfinite(number) ? number : 0;
}

std::string_view Stats::text(std::string_view name) const {
  for (const auto& [key, value] : rows) {
    if (key == name) return value;
  }
  return {};
}

uint64_t Stats::count(std::string_view name) const { return parse_decimal<uint64_t>(text(name)).value_or(0); }

// memcached's `bytes` includes the values on disk, and ringcached's does not. Compressed values count
// at their full size, since that is how they arrive in another cache.
uint64_t Stats::bytes_held() const {
  return count("bytes") + count("compression_bytes_saved") +
         (text("flash_state").empty() ? 0 : count("extstore_bytes_used"));
}

}  // namespace ringcache::client
