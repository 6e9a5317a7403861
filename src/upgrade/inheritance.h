#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "process/command.h"
#include "upgrade/handover.h"

// How a handover gets through the exec: the old program's side first, and then the new one's.
namespace ringcache::upgrade {

// Has the program inherit the handover and its descriptors. The file that is returned must stay open until it
// has started. Throws std::system_error.
[[nodiscard]] Fd attach_handover(process::Command& program, const Handover& handover);

// Runs the program in this one's place, and gives it the handover and a way back. It returns only by
// throwing std::system_error.
[[noreturn]] void exec_successor(process::Command program, const Handover& handover);

// The handover and the descriptors that this program has got from the one before it in an upgrade.
//
// Invariant: until `commit`, every descriptor of the handover is as it came, so that `fall_back` can pass
// them all on again. A start works with copies.
class Inheritance {
 public:
  // Takes the handover's environment variables out of `own`, the command that started this process.
  explicit Inheritance(process::Command& own);

  // False at an ordinary start.
  bool exists() const { return variable_.has_value(); }
  // Throws std::runtime_error if the handover is damaged or meant for another process.
  const Handover& read();
  // Why the new program gave up, if this is the old one running again. Otherwise it is empty.
  const std::optional<std::string>& failure() const { return failure_; }

  // Makes the upgrade final, so that `fall_back` does nothing. It returns the connections, and closes the
  // handover's other descriptors.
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

// Duplicates a descriptor, or returns an empty Fd for -1. Throws std::system_error.
Fd copy_descriptor(int fd);

}  // namespace ringcache::upgrade
