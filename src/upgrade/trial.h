#pragma once

#include <string>
#include <string_view>

#include "process/command.h"
#include "upgrade/handover.h"

// Finds out whether the program at the server's path could take over, before anything is given up.
namespace ringcache::upgrade {

// As the last argument, this asks a program for `versions_answer`. A release that cannot take over refuses
// the flag, so it is never started with the server's own arguments.
inline constexpr std::string_view kVersionsFlag = "--handover-versions";
std::string versions_answer();

// What a program prints when it has got through its trial.
inline constexpr std::string_view kTrialPassed = "ringcached: the trial passed\n";
inline constexpr Nanos kTrialTimeout = 30 * kSecond;

// Asks the program for its versions, and then runs it on the handover. Throws std::runtime_error, which
// quotes the program, unless it passes in time and before `interrupt` is readable.
void run_trial(process::Command program, const Handover& handover, int interrupt,
               Nanos timeout = kTrialTimeout);

}  // namespace ringcache::upgrade
