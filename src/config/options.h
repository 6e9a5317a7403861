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

  // Returns every spelling, for the help: "-m, --memory-limit=SIZE".
  std::string usage() const;
  // Returns the shortest spelling, for messages: "-m".
  std::string brief() const;
};

// Whether a reload can apply a change of an option.
enum class Live {
  kNever,
  kAlways,
  // Only from one value to another. A reload cannot turn the option on or off.
  kWhileSet,
  // Only if TLS is on both before and after the reload.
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
// Returns the option with this config key, or null.
const Option* find_option(std::string_view key);
// Returns the option that a misspelt key probably meant, or null. The names of flags and stats count too,
// since memcached's users know those.
const Option* guess_option(std::string_view word);

}  // namespace ringcache::config
