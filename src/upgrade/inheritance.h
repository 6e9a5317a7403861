#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "process/command.h"
#include "upgrade/handover.h"

// The two sides of the exec.
namespace ringcache::upgrade {

// Has the program inherit the handover and its descriptors. The file that is returned must stay open until it
// has started. Throws std::system_error.
[[nodiscard]] Fd attach_handover(process::Command& program, const Handover& handover);

// Runs the program in this one's place, and gives it the handover and a way back. It returns only by
// throwing std::system_error.
[[noreturn]] void exec_successor(process::Command program, const Handover& handover);

// What this program has been left by the one before it.
//
// Invariant: until `commit`, every descriptor of the handover is as it came, so that `fall_back` can pass
// them all on again. A start works with copies.
class Inheritance {
 public:
  // Takes the handover's variables out of `own`.
  explicit Inheritance(process::Command& own);

  // False at an ordinary start.
  bool exists() const { return variable_.has_value(); }
  // Throws std::runtime_error if the handover is damaged or meant for another process.
  const Handover& read();
  // Set if this is the old program again: why the new one gave up.
  const std::optional<std::string>& failure() const { return failure_; }

  // Gives up the way back. It returns the connections, and closes the other descriptors.
  std::vector<net::DetachedConnection> commit();
  // Runs the old program again. It returns if there is no way back, and throws std::system_error if that
  // fails.
  void fall_back(process::Command own, std::string_view cause) const;

 private:
  const std::optional<std::string> variable_;
  Fd old_program_;
  const std::optional<std::string> failure_;
  Fd file_;
  Handover handover_;
};

// Empty for -1. Throws std::system_error.
Fd copy_descriptor(int fd);

}  // namespace ringcache::upgrade
