#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ctl/server/server.h"

namespace ringcache::ctl {

inline constexpr const char* kProgram = "ringcache-ctl";

enum ExitStatus {
  kDone = 0,
  // The key was not there, some items were not copied, a takeover must wait, part of a pool failed,
  // `explain` has a finding, or a trial has no prediction.
  kIncomplete = 1,
  kFailed = 2,
};

// Returns the exit status of a command that has failed on `failures` of its `servers`.
inline ExitStatus status_of_pool(size_t failures, size_t servers) {
  if (failures == 0) return kDone;
  return failures < servers ? kIncomplete : kFailed;
}

struct CommandLine {
  ExitStatus (*command)(const CommandLine&) = nullptr;
  Target target;
  // The entries of --pool. If there are any, they replace the address of `target`.
  std::vector<client::Address> pool;
  Target destination;  // of a copy

  std::string key;
  std::string prefix;
  // The value for `set`. If it is unset, the value is read from standard input.
  std::optional<std::string> value;
  uint32_t flags = 0;
  uint64_t ttl = 0;
  uint64_t delay = 0;
  uint64_t megabytes = 0;
  std::string group;  // of stats, or the topics to watch
  bool json = false;
  bool force = false;
  bool finish = false;
  bool confirmed = false;
  bool dry_run = false;
  bool long_listing = false;
  // The number of largest items that `keys` lists, or 0 to list all keys in no order.
  size_t largest = 0;
  // The index in `views()` of the view with which `top` begins.
  size_t view = 0;
  Nanos duration = 5 * kSecond;
  Nanos interval = kSecond;
  // The number of frames or events after which `top` or `watch` stops, or 0 for no limit.
  uint64_t count = 0;

  // These are for a trial or a recording.
  Nanos watch_duration = 600 * kSecond;
  std::string path;  // of the report or the trace
  bool plain_keys = false;
  bool with_contents = false;

  // Returns nothing if the arguments only asked for the help or the version, which has then been printed.
  // Throws std::invalid_argument if they are wrong.
  static std::optional<CommandLine> parse(int argc, const char* const* argv);
};

}  // namespace ringcache::ctl
