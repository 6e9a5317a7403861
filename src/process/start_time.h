#pragma once

#include <sys/types.h>

#include <ctime>
#include <optional>

namespace ringcache::process {

// Returns the Unix time at which a process started, rounded up, or nothing if it cannot be seen. An exec does
// not change that time.
std::optional<time_t> start_time_of(pid_t pid);

}  // namespace ringcache::process
