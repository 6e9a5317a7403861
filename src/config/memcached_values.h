#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace ringcache::config {

// For a flag's value that is empty, or that its field refuses: the nearest to what memcached makes of it, as
// text for the field. Empty if memcached would not start either, or if a guess could open the cache.
std::optional<std::string> as_memcached_reads(std::string_view key, const std::string& value);

}  // namespace ringcache::config
