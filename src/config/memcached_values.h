#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace ringcache::config {

// Takes a flag's value that is empty or that its field has refused, and returns text for the field that comes
// closest to what memcached makes of that value. Returns nothing if memcached would not start either, or if a
// guess could open the cache to more clients than was meant.
std::optional<std::string> as_memcached_reads(std::string_view key, const std::string& value);

}  // namespace ringcache::config
