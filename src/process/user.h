#pragma once

#include <string>

#include "base/log.h"

namespace ringcache::process {

// As root, becomes `user` (a name or a number) for good, with that user's groups; without a user, warns.
// When not root it does nothing. Changing user turns core dumps off unless `keep_core_dumps`.
// Call it after raising limits and before making an io_uring. Throws std::runtime_error.
void drop_privileges(const std::string& user, bool keep_core_dumps, const Log& log);

}  // namespace ringcache::process
