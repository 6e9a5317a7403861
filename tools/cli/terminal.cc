#include "cli/terminal.h"

#include <fmt/core.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <string>

#include "base/escape.h"

namespace ringcache::cli {

ScreenSize screen_size(int fd) {
  winsize size{};
  if (::ioctl(fd, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0) return {};
  return {.columns = size.ws_col, .rows = size.ws_row};
}

// This counts bytes, which is safe because no character takes more columns than it has bytes.
std::string_view clipped(std::string_view text, size_t columns) {
  if (text.size() <= columns) return text;
  while (columns > 0 && (text[columns] & 0xc0) == 0x80) --columns;
  return text.substr(0, columns);
}

ProgressLine::ProgressLine() : visible_(::isatty(STDERR_FILENO) == 1) {}

ProgressLine::~ProgressLine() {
  if (visible_) std::fputs("\r\x1B[K", stderr);
}

void ProgressLine::show(std::string_view label, double fraction, std::string_view details) const {
  if (!visible_) return;
  constexpr size_t kBarWidth = 10;
  const double done = std::clamp(fraction, 0.0, 1.0);
  say(fmt::format("{} [{:<{}}] {:3.0f}%  {}", label, std::string(static_cast<size_t>(done * kBarWidth), '#'),
                  kBarWidth, 100 * done, details));
}

void ProgressLine::say(std::string_view text) const {
  if (!visible_) return;
  std::fputs(fmt::format("\r{}\x1B[K", clipped(text, screen_size(STDERR_FILENO).columns - 1)).c_str(),
             stderr);
}

SignalInbox::SignalInbox(std::initializer_list<int> signals) {
  sigset_t set;
  sigemptyset(&set);
  for (const int signal : signals) sigaddset(&set, signal);
  fd_.reset(::signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!fd_) throw_errno("cannot watch for signals");
  ::pthread_sigmask(SIG_BLOCK, &set, &previous_);
}

SignalInbox::~SignalInbox() { ::pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

int SignalInbox::wait_until(Nanos deadline, int other_fd) const {
  pollfd watched[] = {{.fd = fd_.get(), .events = POLLIN}, {.fd = other_fd, .events = POLLIN}};
  do {
    const timespec timeout = to_timespec(std::max<Nanos>(deadline - steady_now(), 0));
    if (::ppoll(watched, 2, &timeout, nullptr) <= 0) continue;
    signalfd_siginfo signal{};
    if (::read(fd_.get(), &signal, sizeof signal) > 0) return static_cast<int>(signal.ssi_signo);
    if (watched[1].revents != 0) return kReadable;
  } while (steady_now() < deadline);
  return kDeadline;
}

void block_signals_in_this_thread() {
  sigset_t all;
  sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, nullptr);
}

void complain(std::string_view program, std::string_view message) {
  std::fputs(fmt::format("{}: {}\n", program, printable(message)).c_str(), stderr);
}

}  // namespace ringcache::cli
