#include "process/signals.h"

#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <cerrno>

namespace ringcache::process {

Signals::Signals(std::initializer_list<int> numbers) {
  sigset_t set;
  ::sigemptyset(&set);
  for (const int number : numbers) ::sigaddset(&set, number);
  fd_.reset(::signalfd(-1, &set, SFD_CLOEXEC));
  if (!fd_) throw_errno("cannot create a signalfd");
  ::pthread_sigmask(SIG_BLOCK, &set, nullptr);
  if (::sigismember(&set, SIGCHLD) == 1) std::signal(SIGCHLD, SIG_DFL);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

int Signals::wait() const {
  signalfd_siginfo info{};
  if (TEMP_FAILURE_RETRY(::read(fd_.get(), &info, sizeof(info))) < 0) throw_errno("cannot wait for a signal");
  return static_cast<int>(info.ssi_signo);
}

int Signals::wait_for(Millis time) const {
  pollfd pending{.fd = fd_.get(), .events = POLLIN};
  return ::poll(&pending, 1, static_cast<int>(time)) == 1 ? wait() : 0;
}

bool is_pending(int number) {
  sigset_t set;
  return ::sigpending(&set) == 0 && ::sigismember(&set, number) == 1;
}

void block_signal(int number) {
  sigset_t set;
  ::sigemptyset(&set);
  ::sigaddset(&set, number);
  ::pthread_sigmask(SIG_BLOCK, &set, nullptr);
}

}  // namespace ringcache::process
