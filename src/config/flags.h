#pragma once

// Splits a command line into the flags that it holds, without judging their values.

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "config/config.h"
#include "config/foreign_options.h"
#include "config/options.h"

namespace ringcache::config {

// A flag that says what to do, or where the settings are. The one with Action::kRun is --config.
struct ActionFlag {
  Flag flag;
  Action action;
  std::string_view help;
};

std::span<const ActionFlag> action_flags();

// One use of a flag. Exactly one of the three pointers is set.
struct GivenFlag {
  const Option* option = nullptr;
  const ForeignOption* foreign = nullptr;
  const ActionFlag* action = nullptr;
  std::string spelling;  // as the operator wrote it: "-m", "--memory-limit" or "-o idle_timeout"
  std::optional<std::string> value;

  const Flag& flag() const;
};

// Returns the flags in their order, with each entry of -o as a flag of its own. A flag that takes a value
// always has one, which may be empty. Words that are no flags are left out, with a warning. Throws Error for
// an unknown flag or a missing value.
std::vector<GivenFlag> split_flags(const std::vector<std::string>& arguments,
                                   std::vector<std::string>& warnings);

}  // namespace ringcache::config
