#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "base/nanos.h"

// Runs other programs, beside this one or in its place.
namespace ringcache::process {

struct Command {
  std::string path;
  std::vector<std::string> arguments;    // from argv[0]
  std::vector<std::string> environment;  // NAME=VALUE
  std::vector<int> descriptors;          // that it inherits, under the same numbers
};

struct Outcome {
  enum class Kind { kEnded, kTimedOut, kInterrupted };

  Kind kind = Kind::kEnded;
  int status = 0;      // of waitpid, if it ended
  std::string output;  // the last 16 KiB of its standard output and error

  bool succeeded() const { return kind == Kind::kEnded && status == 0; }
};

// Runs the command until it ends, `steady_now` reaches the deadline, or the descriptor `interrupt` is
// readable. Then it kills whatever is left of the command's process group, and the caller collects those
// processes with `reap_child`. Throws std::system_error.
Outcome run(const Command& command, Nanos deadline, int interrupt = -1);

// Replaces this process's program with the command's, or with the file that `program` is open on if that is
// not -1. On failure it throws std::system_error, after making the command's descriptors close-on-exec again.
[[noreturn]] void exec(const Command& command, int program = -1);

struct EndedChild {
  pid_t pid = 0;
  int status = 0;
};
// Reaps one child that has ended, if there is any, without waiting.
std::optional<EndedChild> reap_child();
// Puts a status from waitpid into words, such as "exited with status 3" or "was killed by signal 9".
std::string describe_status(int status);

}  // namespace ringcache::process
