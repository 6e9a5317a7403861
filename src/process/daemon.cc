#include "process/daemon.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>

namespace ringcache::process {
namespace {

[[noreturn]] void exit_when_settled(pid_t child, const Fd& channel) {
  sigset_t none;
  ::sigemptyset(&none);
  ::pthread_sigmask(SIG_SETMASK, &none, nullptr);
  char word = 0;
  if (TEMP_FAILURE_RETRY(::read(channel.get(), &word, 1)) == 1) ::_exit(EXIT_SUCCESS);
  // Waiting also lets the child print its error before the prompt returns.
  int status = 0;
  TEMP_FAILURE_RETRY(::waitpid(child, &status, 0));
  ::_exit(WIFEXITED(status) && WEXITSTATUS(status) != 0 ? WEXITSTATUS(status) : EXIT_FAILURE);
}

}  // namespace

Daemon::Daemon() : null_(::open("/dev/null", O_RDWR | O_CLOEXEC)) {
  if (!null_) throw_errno("cannot open /dev/null");
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw_errno("cannot go into the background");
  }
  const Fd from_child(ends[0]);
  parent_.reset(ends[1]);
  const pid_t child = ::fork();
  if (child < 0) throw_errno("cannot go into the background");
  if (child > 0) {
    parent_.reset();
    exit_when_settled(child, from_child);
  }
  ::setsid();
  ::dup2(null_.get(), STDIN_FILENO);
}

void Daemon::ready(bool keep_log) {
  if (!parent_) return;
  ::dup2(null_.get(), STDOUT_FILENO);
  if (!keep_log) ::dup2(null_.get(), STDERR_FILENO);
  // A failure is ignored: it only means that the parent has been interrupted.
  ::send(parent_.get(), "!", 1, MSG_NOSIGNAL);
  parent_.reset();
  null_.reset();
}

}  // namespace ringcache::process
