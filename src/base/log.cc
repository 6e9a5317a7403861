#include "base/log.h"

#include <unistd.h>

#include <new>
#include <string>

#include "base/escape.h"

namespace ringcache {

// Each line is one write, so the lines of different threads do not mix. A failed write is ignored, because a
// broken log is no reason to stop serving.
Log::Log()
    : Log([](std::string_view line) {
        [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, line.data(), line.size());
      }) {}

void Log::write(std::string_view severity, fmt::string_view format, fmt::format_args args) const {
  try {
    sink_(fmt::format("ringcached: {}{}\n", severity, printable(fmt::vformat(format, args))));
  } catch (const std::bad_alloc&) {
    // The line is dropped, since the caller may be reporting this very shortage of memory.
    return;
  }
}

}  // namespace ringcache
