#pragma once

// The interface through which the rest of the server reads its settings. Nothing in this library prints or
// exits.

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "config/error.h"
#include "config/settings.h"
#include "config/text_file.h"

namespace ringcache::config {

enum class Action { kRun, kHelp, kVersion, kLicense, kPrintConfig, kConvertConfig, kCheckConfig };

// What one start of the program was asked to do, and with which settings.
struct Invocation {
  Action action = Action::kRun;
  Settings settings;
  std::vector<std::string> notices;   // lines for the log
  std::vector<std::string> warnings;  // the same, about what was ignored or read as something else
  std::string config_path;            // empty without --config
  std::string output;                 // what every action but kRun prints to standard output before it exits
};

// A FileReader returns the bytes of the file at a path, or throws Error.
using FileReader = std::function<std::string(const std::string& path)>;

// The inputs of a process, other than its flags, that bear on the settings.
struct Surroundings {
  std::string program;                   // argv[0]
  std::vector<std::string> environment;  // NAME=VALUE
};

// Reads the flags (argv without the program's name), the environment, and the config file that the flags
// name, in that order of precedence. Throws Error for any mistake that stops a start. Only one thread at a
// time may call this function, since getopt_long has global state.
Invocation parse_arguments(const std::vector<std::string>& arguments, const FileReader& read = read_file,
                           const Surroundings& surroundings = {});

// The outcome of a reload: which changes take effect now, and which must wait.
struct Reload {
  Settings settings;                       // the running ones, with the applied keys changed
  std::vector<std::string> applied;        // keys of the config file
  std::vector<std::string> needs_restart;  // keys that changed and keep their running value
};

// Returns the `running` settings with each change in `wanted` that can take effect without a restart. Both
// arguments must be as they were parsed, so `threads` and `max_connections` are still 0 where they are
// automatic.
Reload merge_reloaded(const Settings& running, const Settings& wanted);

// Returns the names and values of `stats settings`. No value is empty or holds a blank. Clients expect the
// figures that are in force, so the caller must first fill in `threads`, `max_connections` and any port that
// was left to the system.
std::vector<std::pair<std::string, std::string>> stats_settings(const Settings& settings);

}  // namespace ringcache::config
