#pragma once

// Only root can raise a hard limit, so call the raise_ functions before drop_privileges.

#include <cstdint>

#include "base/log.h"

namespace ringcache::process {

// Raises the limit on open descriptors to the hard limit, and beyond it to `wanted` if that is allowed.
// Returns the limit now in force, which may be less than `wanted`, or as much as a billion.
uint64_t raise_descriptor_limit(uint64_t wanted = 0);
// Warns if core files stay impossible.
void raise_core_limit(const Log& log);
void raise_locked_memory_limit();

// Locks each page of the process, now and later, once it is touched. Call it after drop_privileges. The
// kernel counts reserved address space against the limit on locked memory, so under any such limit this
// warns, locks nothing and returns false.
bool lock_memory(const Log& log);

}  // namespace ringcache::process
