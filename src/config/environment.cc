#include "config/environment.h"

#include <fmt/core.h>
#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <string_view>

#include "base/text.h"
#include "config/error.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr std::string_view kPrefix = "RINGCACHE_";

// Variables with the prefix whose remainder matches one of these patterns are meant for other programs, so
// they get no warning.
constexpr auto kOthersNames = std::to_array<const char*>(
    {// Kubernetes' services and Docker's links
     "*SERVICE_HOST", "*SERVICE_PORT*", "*PORT_[0-9]*", "NAME", "ENV_*",
     // Images, the tools and the tests
     "VERSION", "*PASSWORD", "BUILD", "FIXTURE", "SANITIZER", "SEED", "SIM_*", "STEPS"});

// An empty variable for one of these keys is an error. If a template left it empty by mistake, the server
// would start more open than was meant.
constexpr auto kGuardingKeys = std::to_array<std::string_view>(
    {"auth_file", "sasl", "tls", "tls_client_certificates", "listen", "unix_socket"});

// Returns whether Kubernetes or Docker has set a variable to a service's URL. A service named ringcache gives
// RINGCACHE_PORT, and one named ringcache-udp gives RINGCACHE_UDP_PORT, which are also the names of keys.
bool is_service_link(std::string_view name, std::string_view value) {
  return name.ends_with("_PORT") && value.find("://") != std::string_view::npos;
}

void warn_of_unknown(std::string_view name, ParsedSettings& parsed) {
  const std::string rest(name.substr(kPrefix.size()));
  const auto matches = [&](const char* pattern) { return ::fnmatch(pattern, rest.c_str(), 0) == 0; };
  if (std::ranges::any_of(kOthersNames, matches)) return;
  const Option* guess = guess_option(rest);
  parsed.warnings.push_back(
      fmt::format("ignored {}, which names no key{}", name,
                  guess != nullptr ? fmt::format("; did you mean the key {}?", guess->key) : ""));
}

void apply_variable(std::string_view name, std::string_view value, ParsedSettings& parsed) {
  if (is_service_link(name, value)) return;
  const Option* option = find_option(lowercase(name.substr(kPrefix.size())));
  if (option == nullptr) return warn_of_unknown(name, parsed);
  if (value.empty()) {
    if (std::ranges::count(kGuardingKeys, option->key) > 0) throw Error("{} needs a value", name);
    return;
  }
  if (!option->field.parse(parsed.settings, option->field.on_top_of(parsed.settings, value)))
    throw Error("{}: {}", name, option->field.complaint(value));
  parsed.origins[option->key] = name;
}

}  // namespace

void apply_environment(const std::vector<std::string>& environment, ParsedSettings& parsed) {
  for (const std::string_view entry : environment) {
    const size_t equals = entry.find('=');
    if (!entry.starts_with(kPrefix) || equals == std::string_view::npos) continue;
    apply_variable(entry.substr(0, equals), trimmed(entry.substr(equals + 1)), parsed);
  }
}

}  // namespace ringcache::config
