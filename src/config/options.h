#pragma once

// The option table. A new option is a member of Settings and a row in options.cc; its flag, key, help,
// printed form and `stats settings` line follow from the row.

#include <string>
#include <string_view>
#include <vector>

#include "config/field.h"

namespace ringcache::config {

// How an option is written on the command line. Any of the three names may be missing.
struct Flag {
  char letter = 0;            // -m
  std::string_view name;      // --memory-limit
  std::string_view argument;  // SIZE, in help; empty if it takes no value
  std::string_view extended;  // -o idle_timeout

  // Every form, for help: "-m, --memory-limit=SIZE".
  std::string usage() const;
  // The shortest form, for messages: "-m".
  std::string brief() const;
};

// When a reload applies a change.
enum class Live {
  kNever,
  kAlways,
  kWhileSet,  // from one value to another, but it cannot be turned on or off
  kWhileTls,
};

struct Option {
  std::string_view key;
  Flag flag;
  std::string_view stat;  // memcached's name in `stats settings`, where it is not the key
  Field field;
  std::string_view help;
  Live live = Live::kNever;
  std::string_view section;
};

const std::vector<Option>& options();
// Null if there is no such key.
const Option* find_option(std::string_view key);
// The option that `word` was meant to be, or null. Flags' names count too, since memcached's users know
// those.
const Option* guess_option(std::string_view word);

}  // namespace ringcache::config
