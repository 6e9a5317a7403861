#pragma once

#include <fmt/core.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "base/clock.h"
#include "base/log.h"
#include "base/mutex.h"

namespace ringcache {

// Logs failures that can repeat with every connection: one warning a minute for each cause, which says how
// many were suppressed before it. Thread-safe. A line for which there is no memory is lost.
class LogLimiter {
 public:
  static constexpr Millis kInterval = 60'000;
  // Once this many different causes have been logged within the interval, lines with further causes are
  // dropped.
  static constexpr size_t kMostCauses = 64;

  LogLimiter(const Log& log, const Clock& clock) : log_(log), clock_(clock) {}

  // Writes a warning, unless one with the same `cause` has been written within the interval. The cause itself
  // is not written. It must hold nothing that a client chooses, or one client could crowd out all other
  // causes.
  template <typename... Args>
  void warning(std::string_view cause, fmt::format_string<Args...> format, Args&&... args) {
    write(cause, false, format, fmt::make_format_args(args...));
  }
  // Acts as `warning` does, except that with -v every line is written.
  template <typename... Args>
  void warning_or_verbose(std::string_view cause, fmt::format_string<Args...> format, Args&&... args) {
    write(cause, log_.verbosity() >= 1, format, fmt::make_format_args(args...));
  }

 private:
  struct Cause {
    size_t hash = 0;
    Millis quiet_until = 0;
    uint64_t suppressed = 0;
  };

  // Returns nothing if a line with this cause is to be suppressed now, and otherwise how many were suppressed
  // since the last one was written.
  std::optional<uint64_t> admit(std::string_view cause);
  void write(std::string_view cause, bool unlimited, fmt::string_view format, fmt::format_args args);

  const Log& log_;
  const Clock& clock_;
  Mutex mutex_;
  std::array<Cause, kMostCauses> causes_ GUARDED_BY(mutex_);
};

}  // namespace ringcache
