#pragma once

#include <fmt/core.h>

#include <atomic>
#include <functional>
#include <string_view>

namespace ringcache {

// Writes one line a call, from any thread. The whole line is escaped, so arguments may hold users' text.
// It takes no lock, so the sink must be thread-safe. A line for which there is no memory is lost.
class Log {
 public:
  using Sink = std::function<void(std::string_view line)>;

  // Logs to standard error.
  Log();
  explicit Log(Sink sink) : sink_(std::move(sink)) {}

  unsigned verbosity() const { return verbosity_.load(std::memory_order_relaxed); }
  void set_verbosity(unsigned level) { verbosity_.store(level, std::memory_order_relaxed); }

  template <typename... Args>
  void error(fmt::format_string<Args...> format, Args&&... args) const {
    write("error: ", format, fmt::make_format_args(args...));
  }
  template <typename... Args>
  void warning(fmt::format_string<Args...> format, Args&&... args) const {
    write("warning: ", format, fmt::make_format_args(args...));
  }
  template <typename... Args>
  void info(fmt::format_string<Args...> format, Args&&... args) const {
    write("", format, fmt::make_format_args(args...));
  }
  // Writes the line only if the verbosity, which is the number of -v flags, is at least `level`. Use it for
  // events that clients can cause at will.
  template <typename... Args>
  void verbose(unsigned level, fmt::format_string<Args...> format, Args&&... args) const {
    if (verbosity() >= level) write("", format, fmt::make_format_args(args...));
  }

 private:
  void write(std::string_view severity, fmt::string_view format, fmt::format_args args) const;

  Sink sink_;
  std::atomic<unsigned> verbosity_ = 0;
};

}  // namespace ringcache
