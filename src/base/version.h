#pragma once

#include <string_view>

namespace ringcache {

// The level of memcached's protocol, not the product's version. Clients parse it as three bare numbers.
inline constexpr std::string_view kMemcachedVersion = "1.6.45";

}  // namespace ringcache
