#pragma once

#include <sys/random.h>

#include <algorithm>
#include <cstdint>

#include "base/fd.h"

namespace ringcache {

// Returns a random number from the kernel, for seeds and tokens. It is never 0. Throws std::system_error.
inline uint64_t random_number() {
  uint64_t number = 0;
  if (::getrandom(&number, sizeof number, 0) != sizeof number) throw_errno("cannot get a random number");
  return std::max<uint64_t>(number, 1);
}

}  // namespace ringcache
