#include "config/memcached_values.h"

#include <fmt/core.h>

#include <algorithm>
#include <climits>
#include <cstdint>
#include <cstdlib>

#include "base/text.h"
#include "config/settings.h"

namespace ringcache::config {
namespace {

// memcached reads a number as far as its digits go, and takes 0 if there are none.
int64_t leading_number(const std::string& value, int base = 10) {
  return std::clamp<int64_t>(std::strtoll(value.c_str(), nullptr, base), INT_MIN, INT_MAX);
}

std::optional<std::string> positive_up_to(int64_t number, int64_t most) {
  return number > 0 ? std::optional(std::to_string(std::min(number, most))) : std::nullopt;
}

// memcached turns a negative -m into a huge one, so that gives the largest limit. A plain 1 is raised to the
// least limit, but a value such as "1,5g" is refused, since the operator cannot have meant 1 MiB.
std::optional<std::string> memory_limit_from(const std::string& value) {
  constexpr auto kMost = static_cast<int64_t>(Settings::kMostMemory / kMiB);
  const int64_t number = leading_number(value);
  if (number == 1) return value == "1" ? std::optional<std::string>("2") : std::nullopt;
  return positive_up_to(number < 0 ? kMost : number, kMost);
}

std::string item_size_from(const std::string& value) {
  const std::string text = lowercase(value);
  const bool has_unit = text.ends_with('k') || text.ends_with('m');
  return fmt::format("{}{}", leading_number(value), has_unit ? text.back() : 'b');
}

}  // namespace

std::optional<std::string> as_memcached_reads(std::string_view key, const std::string& value) {
  const int64_t number = leading_number(value);
  if (key == "port") return std::to_string(number);
  if (key == "udp_port") return std::to_string(number > UINT16_MAX ? 0 : number);
  if (key == "backlog") return std::to_string(number < 0 ? INT_MAX : number);
  if (key == "unix_mask") return fmt::format("{:o}", leading_number(value, 8) & 0777);
  if (key == "max_connections" || key == "requests_per_turn") return positive_up_to(number, INT_MAX);
  if (key == "threads") return positive_up_to(number, Settings::kMostThreads);
  if (key == "idle_timeout") return positive_up_to(number, Settings::kLongestDuration).value_or("0");
  if (key == "memory_limit") return memory_limit_from(value);
  if (key == "max_item_size") return item_size_from(value);
  if (key == "flash_item_size") return positive_up_to(number, kGiB);
  if (key == "prefix_delimiter" && !value.empty()) return value.substr(0, 1);
  if (key == "verbosity") return "1";
  if (key == "tls_session_cache") return "true";
  if (value.empty() && (key == "pid_file" || key == "user" || key == "listen")) return "";
  return std::nullopt;
}

}  // namespace ringcache::config
