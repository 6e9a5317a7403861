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

inline ExitStatus status_of_pool(size_t failures, size_t servers) {
  if (failures == 0) return kDone;
  return failures < servers ? kIncomplete : kFailed;
}

struct CommandLine {
  ExitStatus (*command)(const CommandLine&) = nullptr;
  Target target;
  std::vector<client::Address> pool;  // not empty: these stand for the target's address
  Target destination;                 // of a copy

  std::string key;
  std::string prefix;
  std::optional<std::string> value;  // unset: standard input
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
  size_t largest = 0;  // how many keys to list; 0: all, in no order
  size_t view = 0;     // in `views()`
  Nanos duration = 5 * kSecond;
  Nanos interval = kSecond;
  uint64_t count = 0;  // of frames or events; 0: until told to stop

  // These are for a trial or a recording.
  Nanos watch_duration = 600 * kSecond;
  std::string path;  // of the report or the trace
  bool plain_keys = false;
  bool with_contents = false;

  // Empty if it only asked for help or the version. Throws std::invalid_argument if it is wrong.
  static std::optional<CommandLine> parse(int argc, const char* const* argv);
};

}  // namespace ringcache::ctl
