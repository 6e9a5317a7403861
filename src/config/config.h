#pragma once

// What the rest of the server needs of the option table. Nothing here prints or exits.

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "config/error.h"
#include "config/settings.h"
#include "config/text_file.h"

namespace ringcache::config {

enum class Action { kRun, kHelp, kVersion, kLicense, kPrintConfig, kConvertConfig, kCheckConfig };

struct Invocation {
  Action action = Action::kRun;
  Settings settings;
  std::vector<std::string> notices;   // lines for the log
  std::vector<std::string> warnings;  // the same, about what was ignored or read as something else
  std::string config_path;            // empty without --config
  std::string output;                 // what every action but kRun prints to standard output before it exits
};

// Gives the bytes of the file at a path, or throws Error.
using FileReader = std::function<std::string(const std::string& path)>;

// What a process is given beside its flags.
struct Surroundings {
  std::string program;                   // argv[0]
  std::vector<std::string> environment;  // NAME=VALUE
};

// Reads the flags (argv without the program's name), the environment, and the config file that the flags
// name, in that order of precedence. Throws Error.
// It may be called any number of times, but from one thread at a time, since getopt_long has global state.
Invocation parse_arguments(const std::vector<std::string>& arguments, const FileReader& read = read_file,
                           const Surroundings& surroundings = {});

struct Reload {
  Settings settings;                       // the running ones, with the applied keys changed
  std::vector<std::string> applied;        // keys of the config file
  std::vector<std::string> needs_restart;  // keys that changed and keep their running value
};

// Both arguments are as parsed: `threads` and `max_connections` are still 0 where they are automatic.
Reload merge_reloaded(const Settings& running, const Settings& wanted);

// The names and values of `stats settings`; no value is empty or holds a blank. Clients expect the figures in
// force, so the caller first fills in `threads`, `max_connections` and ports that were left to the system.
std::vector<std::pair<std::string, std::string>> stats_settings(const Settings& settings);

}  // namespace ringcache::config
