#include "base/log.h"

#include <unistd.h>

#include <new>
#include <string>

#include "base/escape.h"

namespace ringcache {

// One write a line keeps threads' lines apart. A log that cannot be written is no reason to stop serving.
Log::Log()
    : Log([](std::string_view line) {
        [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, line.data(), line.size());
      }) {}

void Log::write(std::string_view severity, fmt::string_view format, fmt::format_args args) const {
  try {
    sink_(fmt::format("ringcached: {}{}\n", severity, printable(fmt::vformat(format, args))));
  } catch (const std::bad_alloc&) {
    return;  // the failure to be logged may be just that
  }
}

}  // namespace ringcache
