#pragma once

#include <optional>
#include <string>

#include "cli/connect_flags.h"
#include "load/plan.h"
#include "load/workload/workload.h"

namespace ringcache::load {

inline constexpr const char* kProgram = "ringcache-load";

struct CommandLine {
  Testbed testbed;
  cli::ConnectFlags connect;
  Workload workload;
  bool preload_only = false;
  bool json = false;
  std::string report;

  // Returns nothing if the arguments only asked for the help or the version, which has then been printed.
  // Throws std::invalid_argument if they are wrong.
  static std::optional<CommandLine> parse(int argc, const char* const* argv);
};

}  // namespace ringcache::load
