#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "process/command.h"

namespace ringcache::upgrade {

// The environment variables that a server sets for a new program or its trial. They are not settings.
inline constexpr std::string_view kHandoverVariable = "RINGCACHED_HANDOVER";  // the handover's descriptor
inline constexpr std::string_view kFallbackVariable = "RINGCACHED_FALLBACK";  // the old binary's descriptor
inline constexpr std::string_view kFailureVariable = "RINGCACHED_FAILURE";    // why the old binary runs again

// How this process was started. The path is absolute, and its links are not resolved.
process::Command own_command(int argc, char** argv);

std::optional<std::string> take_variable(process::Command& command, std::string_view name);
void set_variable(process::Command& command, std::string_view name, std::string_view value);

// Returns a string that changes when the file at this path is replaced or written to.
std::string file_identity(const std::string& path);

// The traits of a process that an exec resets, and that the new program restores. The name is what `pkill`
// and `start-stop-daemon` look for. A process that has dropped root is not dumpable, which keeps its user's
// other processes from reading its TLS keys.
struct ProcessTraits {
  std::string name;
  bool is_dumpable = false;

  static ProcessTraits own();
  void apply() const;
};

}  // namespace ringcache::upgrade
