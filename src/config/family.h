#pragma once

#include <string>
#include <string_view>

namespace ringcache::config {

enum class Compression { kAuto, kOff };

// One prefix of a named family of keys. A family with several prefixes has an entry for each.
struct Family {
  std::string name;
  std::string prefix;
  Compression compression = Compression::kAuto;  // the same for all prefixes of one name

  bool operator==(const Family&) const = default;
};

// The name that stands for all keys that are in no named family.
inline constexpr std::string_view kOtherFamily = "other";

}  // namespace ringcache::config
