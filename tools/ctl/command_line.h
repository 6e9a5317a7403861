#pragma once

#include <optional>
#include <string>

#include "ctl/server/server.h"

namespace ringcache::ctl {

inline constexpr const char* kProgram = "ringcache-ctl";

enum ExitStatus {
  kDone = 0,
  kIncomplete = 1,  // the key was not there, some items were not copied, or a takeover must wait
  kFailed = 2,
};

struct CommandLine {
  ExitStatus (*command)(const CommandLine&) = nullptr;
  Target target;
  Target destination;  // of a copy

  std::string key;
  std::string prefix;
  std::optional<std::string> value;  // unset: standard input
  uint32_t flags = 0;
  uint64_t ttl = 0;
  std::string group;
  bool json = false;
  bool force = false;
  bool finish = false;
  Nanos interval = kSecond;
  uint64_t frames = 0;  // 0: until told to stop

  // Empty if it only asked for help or the version. Throws std::invalid_argument if it is wrong.
  static std::optional<CommandLine> parse(int argc, const char* const* argv);
};

}  // namespace ringcache::ctl
