#pragma once

#include <csignal>
#include <cstddef>
#include <initializer_list>
#include <string_view>

#include "base/fd.h"
#include "base/nanos.h"

namespace ringcache::cli {

struct ScreenSize {
  size_t columns = 80;
  size_t rows = 24;
};
// Returns the size of the terminal at `fd`, or 80 by 24 if that is no terminal.
ScreenSize screen_size(int fd);

// Returns a start of UTF-8 text that is sure to fit in `columns`, whatever the widths of its characters.
std::string_view clipped(std::string_view text, size_t columns);

// One line of standard error that is rewritten in place, and wiped by the destructor. Nothing is written
// unless standard error is a terminal. The caller must escape any text that is not its own.
class ProgressLine {
 public:
  ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  bool visible() const { return visible_; }
  // Shows a bar, filled to `fraction`, between the two texts.
  void show(std::string_view label, double fraction, std::string_view details) const;
  void say(std::string_view text) const;

 private:
  bool visible_;
};

// While a SignalInbox lives, its signals are blocked and can be read with `wait_until`. Threads that its own
// thread starts meanwhile inherit the block.
class SignalInbox {
 public:
  SignalInbox(std::initializer_list<int> signals);
  SignalInbox(const SignalInbox&) = delete;
  SignalInbox& operator=(const SignalInbox&) = delete;
  ~SignalInbox();

  static constexpr int kDeadline = 0;
  static constexpr int kReadable = -1;
  // Waits for one of the signals, and returns its number. Returns kReadable if `other_fd` becomes readable
  // first, and kDeadline if the steady clock reaches `deadline` first.
  int wait_until(Nanos deadline, int other_fd) const;

 private:
  sigset_t previous_{};
  Fd fd_;
};

// Keeps signals away from the calling thread. A thread needs this if it may have started before a SignalInbox
// was made, since a signal that is delivered to it would end the process.
void block_signals_in_this_thread();

// Prints "<program>: <message>" on standard error, escaped.
void complain(std::string_view program, std::string_view message);

}  // namespace ringcache::cli
