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
  // While so many causes have been logged within the interval, a further one is not.
  static constexpr size_t kMostCauses = 64;

  LogLimiter(const Log& log, const Clock& clock) : log_(log), clock_(clock) {}

  // `cause` tells which lines are alike, and is not written. It must hold nothing that a client chooses.
  template <typename... Args>
  void warning(std::string_view cause, fmt::format_string<Args...> format, Args&&... args) {
    write(cause, false, format, fmt::make_format_args(args...));
  }
  // The same, but with -v every line is written.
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

  // How many lines were suppressed before this one. Empty if it is suppressed too.
  std::optional<uint64_t> admit(std::string_view cause);
  void write(std::string_view cause, bool unlimited, fmt::string_view format, fmt::format_args args);

  const Log& log_;
  const Clock& clock_;
  Mutex mutex_;
  std::array<Cause, kMostCauses> causes_ GUARDED_BY(mutex_);
};

}  // namespace ringcache
