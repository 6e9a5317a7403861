#include "upgrade/donor.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <vector>

#include "base/decimal.h"

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define RINGCACHE_DONOR_FORKS
#elif defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define RINGCACHE_DONOR_FORKS
#endif
#endif

namespace ringcache::upgrade {
namespace {

constexpr size_t kStackSize = 8 * kMiB;
constexpr size_t kStackGuard = 64 * kKiB;

// Closes every descriptor but `kept` and the standard ones, which stay for the message of a crash.
void close_all_but(int kept) {
  constexpr int kFirst = STDERR_FILENO + 1;
  if (::close_range(kept + 1, ~0U, 0) == 0 && (kept == kFirst || ::close_range(kFirst, kept - 1, 0) == 0))
    return;
  // close_range fails before Linux 5.9, and under a seccomp filter that does not know it.
  std::vector<int> open;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd"))
    open.push_back(parse_decimal<int>(entry.path().filename().native()).value_or(-1));
  for (const int fd : open) {
    if (fd >= kFirst && fd != kept) ::close(fd);
  }
}

}  // namespace

Donor::Donor(Job job) : job_(std::move(job)), stack_(kStackSize) {
  constexpr std::string_view kFailure = "cannot start a process to keep the items";
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) throw_errno(kFailure);
  own_end_.reset(ends[0]);
  childs_end_.reset(ends[1]);
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno(kFailure);
  exec_reader_.reset(ends[0]);
  exec_writer_.reset(ends[1]);
  ::mprotect(stack_.data(), kStackGuard, PROT_NONE);
#ifdef RINGCACHE_DONOR_FORKS
  // A sanitizer cannot follow a second process in its memory.
  pid_ = ::fork();
  if (pid_ == 0) run_child(this);
#else
  // The child goes on with this thread's data in libc, in which the exec would otherwise zero the thread id.
  ::syscall(SYS_set_tid_address, nullptr);
  pid_ = ::clone(run_child, stack_.data() + stack_.size(), CLONE_VM | SIGCHLD, this);
#endif
  if (pid_ < 0) throw_errno(kFailure);
}

Donor::~Donor() {
  ::kill(pid_, SIGKILL);
  TEMP_FAILURE_RETRY(::waitpid(pid_, nullptr, 0));
}

int Donor::run_child(void* self) {
  Donor& donor = *static_cast<Donor*>(self);
  // Until the exec, the heap and all that is thread-local are the parent's. These two calls touch neither:
  // `syscall` has been bound by the constructor, and sets errno only if it fails.
  char none = 0;
  if (::syscall(SYS_close, donor.exec_writer_.get()) != 0 ||
      ::syscall(SYS_read, donor.exec_reader_.get(), &none, 1) != 0) {
    ::syscall(SYS_exit_group, EXIT_FAILURE);
  }
  try {
    ::prctl(PR_SET_NAME, "ringcached-old");
    close_all_but(donor.childs_end_.get());
    donor.job_(std::move(donor.childs_end_));
  } catch (const std::exception&) {
    ::_exit(EXIT_FAILURE);
  }
  ::_exit(EXIT_SUCCESS);
}

}  // namespace ringcache::upgrade
