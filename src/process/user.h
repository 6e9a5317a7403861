#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

#include "base/log.h"

namespace ringcache::process {

// As root, becomes `user` (a name or a number) for good, with that user's groups; without a user, warns.
// When not root it does nothing. Changing user turns core dumps off unless `keep_core_dumps`.
// Call it after raising limits and before making an io_uring. Throws std::runtime_error.
void drop_privileges(const std::string& user, bool keep_core_dumps, const Log& log);

// While it lives, root acts on files as `user`, so what it makes is that user's. The user's supplementary
// groups stay afterwards. When not root, or without a user, it does nothing. Throws std::runtime_error.
class ActingAs {
 public:
  explicit ActingAs(const std::string& user);
  ActingAs(const ActingAs&) = delete;
  ActingAs& operator=(const ActingAs&) = delete;
  ~ActingAs();

 private:
  std::optional<gid_t> own_group_;
};

}  // namespace ringcache::process
