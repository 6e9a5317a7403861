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

// Runs it until it ends, `steady_now` reaches the deadline, or `interrupt` is readable. Then it kills all
// that is left of its process group, which `reap_child` collects. Throws std::system_error.
Outcome run(const Command& command, Nanos deadline, int interrupt = -1);

// Replaces this process's program, with the file that `program` is open on unless that is -1. It returns only
// by throwing std::system_error, and the descriptors are then closed on exec again.
[[noreturn]] void exec(const Command& command, int program = -1);

struct EndedChild {
  pid_t pid = 0;
  int status = 0;
};
// Any child that has ended. It does not wait.
std::optional<EndedChild> reap_child();
// "exited with status 3" or "was killed by signal 9".
std::string describe_status(int status);

}  // namespace ringcache::process
