#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "config/options.h"
#include "config/settings.h"

namespace ringcache::config {

// Settings while they are being read, with the place that each came from.
struct ParsedSettings {
  Settings settings;
  std::vector<std::string> notices;
  std::vector<std::string> warnings;
  // The first wrong value among the options that count only with a flash file, as a message.
  std::string flash_tuning_error;
  // Whether the program is named memcached or reads a memcached.conf. It then takes memcached's default for
  // -l.
  bool stands_in_for_memcached = false;
  // For each key that a source has given, the words by which a message points to that source, such as "-m" or
  // "memory_limit (cache.toml:3)".
  std::map<std::string_view, std::string> origins;

  bool given(std::string_view key) const { return origins.contains(key); }
};

// Fills in the defaults that depend on other settings, then checks the settings against each other.
// Throws Error.
void finish(ParsedSettings& parsed);

// Returns whether -I is at most half of -m. A reload checks this rule and those for shares again, because it
// could break them by applying only some keys of a sound file.
inline bool largest_item_fits(const Settings& settings) {
  return settings.max_item_size <= settings.memory_limit / 2;
}

}  // namespace ringcache::config
