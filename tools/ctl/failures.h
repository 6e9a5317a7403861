#pragma once

#include <vector>

#include "cli/terminal.h"
#include "ctl/command_line.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {

// Prints the error of each server that gave no value on standard error, and returns how many there are.
template <typename Value>
size_t report_failures(const std::vector<Answer<Value>>& answers) {
  size_t failures = 0;
  for (const Answer<Value>& answer : answers) {
    if (answer.value) continue;
    cli::complain(kProgram, answer.server + ": " + answer.error);
    ++failures;
  }
  return failures;
}

}  // namespace ringcache::ctl
