#include "process/command.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include "base/fd.h"

namespace ringcache::process {
namespace {

constexpr size_t kMostOutput = 16384;
// The child is polled at this interval. The end of its output does not tell that it has ended, since its own
// children may hold the pipe open.
constexpr int kPollMillis = 5;

std::vector<char*> pointers_to(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

// Starts the command in a process group of its own, with no signal blocked, and with its output and errors
// going to `output`.
pid_t spawn(const Command& command, int output) {
  const std::vector<char*> arguments = pointers_to(command.arguments);
  const std::vector<char*> environment = pointers_to(command.environment);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
  for (const int fd : command.descriptors) ::posix_spawn_file_actions_adddup2(&actions, fd, fd);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t none;
  ::sigemptyset(&none);
  ::posix_spawnattr_setsigmask(&attributes, &none);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETPGROUP);
  pid_t child = 0;
  const int error = ::posix_spawn(&child, command.path.c_str(), &actions, &attributes, arguments.data(),
                                  environment.data());
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), "cannot run " + command.path);
  return child;
}

// Leaves the child unreaped, so that its process group's number cannot be reused before `run` has killed that
// group.
bool has_ended(pid_t child) {
  siginfo_t info{};
  return ::waitid(P_PID, child, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
}

// Appends what the pipe holds now to `output`, of which only the end is kept. Closes the pipe once all its
// writers have.
void collect_output(Fd& pipe, std::string& output) {
  std::array<char, 65536> block;
  const ssize_t count = pipe ? ::read(pipe.get(), block.data(), block.size()) : -1;
  if (count == 0) pipe.reset();
  if (count > 0) output.append(block.data(), count);
  if (output.size() > kMostOutput) output.erase(0, output.size() - kMostOutput);
}

}  // namespace

Outcome run(const Command& command, Nanos deadline, int interrupt) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("cannot run " + command.path);
  Fd reader(ends[0]);
  Fd writer(ends[1]);
  ::fcntl(reader.get(), F_SETFL, O_NONBLOCK);
  const pid_t child = spawn(command, writer.get());
  writer.reset();

  Outcome outcome;
  while (outcome.kind == Outcome::Kind::kEnded && !has_ended(child)) {
    std::array<pollfd, 2> watched{{{interrupt, POLLIN, 0}, {reader.get(), POLLIN, 0}}};
    ::poll(watched.data(), watched.size(), kPollMillis);
    collect_output(reader, outcome.output);
    if (steady_now() >= deadline) outcome.kind = Outcome::Kind::kTimedOut;
    if (watched[0].revents != 0) outcome.kind = Outcome::Kind::kInterrupted;
  }
  ::kill(-child, SIGKILL);
  if (outcome.kind != Outcome::Kind::kEnded) {
    ::kill(child, SIGKILL);  // it may have left its group
  } else if (::waitpid(child, &outcome.status, 0) != child) {
    throw_errno("cannot wait for " + command.path);
  }
  collect_output(reader, outcome.output);
  return outcome;
}

void exec(const Command& command, int program) {
  const std::vector<char*> arguments = pointers_to(command.arguments);
  const std::vector<char*> environment = pointers_to(command.environment);
  for (const int fd : command.descriptors) ::fcntl(fd, F_SETFD, 0);
  if (program >= 0) {
    ::fexecve(program, arguments.data(), environment.data());
  } else {
    ::execve(command.path.c_str(), arguments.data(), environment.data());
  }
  const int error = errno;
  for (const int fd : command.descriptors) ::fcntl(fd, F_SETFD, FD_CLOEXEC);
  throw std::system_error(error, std::generic_category(), "cannot run " + command.path);
}

std::optional<EndedChild> reap_child() {
  EndedChild child;
  child.pid = ::waitpid(-1, &child.status, WNOHANG);
  return child.pid > 0 ? std::optional(child) : std::nullopt;
}

std::string describe_status(int status) {
  return WIFSIGNALED(status) ? fmt::format("was killed by signal {}", WTERMSIG(status))
                             : fmt::format("exited with status {}", WEXITSTATUS(status));
}

}  // namespace ringcache::process
