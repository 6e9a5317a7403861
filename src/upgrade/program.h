#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "process/command.h"

namespace ringcache::upgrade {

// What a server tells the program that follows it, or that it tries. The config reads none of them.
inline constexpr std::string_view kHandoverVariable = "RINGCACHED_HANDOVER";  // a descriptor
inline constexpr std::string_view kFallbackVariable = "RINGCACHED_FALLBACK";  // one of the old binary
inline constexpr std::string_view kFailureVariable = "RINGCACHED_FAILURE";    // why that runs again

// How this process was started. The path is absolute, and its links are not resolved.
process::Command own_command(int argc, char** argv);

std::optional<std::string> take_variable(process::Command& command, std::string_view name);
void set_variable(process::Command& command, std::string_view name, std::string_view value);

// Differs once the file that the path leads to has been replaced or written to.
std::string file_identity(const std::string& path);

// What a process loses in an exec. Its name is what `pkill` and `start-stop-daemon` look for. One that has
// dropped root is not dumpable, which keeps its user's other processes from its keys.
struct ProcessTraits {
  std::string name;
  bool is_dumpable = false;

  static ProcessTraits own();
  void apply() const;
};

}  // namespace ringcache::upgrade
