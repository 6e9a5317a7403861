#pragma once

#include <string>
#include <string_view>

namespace ringcache::config {

enum class Compression { kAuto, kOff };

// The keys that begin with a prefix, under a name for the stats.
struct Family {
  std::string name;
  std::string prefix;
  Compression compression = Compression::kAuto;  // the same for all prefixes of one name

  bool operator==(const Family&) const = default;
};

// The family of all keys that have no other.
inline constexpr std::string_view kOtherFamily = "other";

}  // namespace ringcache::config
