#include "upgrade/inheritance.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "base/decimal.h"
#include "base/escape.h"
#include "process/memory_file.h"
#include "upgrade/fields.h"
#include "upgrade/shortage.h"

namespace ringcache::upgrade {
namespace {

constexpr size_t kLongestCause = 1024;

// Returns the descriptor that the variable names, or -1 unless that is open and not a standard one.
int descriptor_in(const std::optional<std::string>& variable) {
  const int fd = parse_decimal<int>(variable.value_or("")).value_or(-1);
  return fd > STDERR_FILENO && ::fcntl(fd, F_GETFD) >= 0 ? fd : -1;
}

}  // namespace

Fd attach_handover(process::Command& program, const Handover& handover) {
  Fd file = process::make_memory_file(encode(handover));
  set_variable(program, kHandoverVariable, std::to_string(file.get()));
  program.descriptors = descriptors_of(handover);
  program.descriptors.push_back(file.get());
  return file;
}

void exec_successor(process::Command program, const Handover& handover) {
  const Fd file = attach_handover(program, handover);
  // This leads to the running binary even after another has taken its name.
  const Fd old_program(::open("/proc/self/exe", O_PATH | O_CLOEXEC));
  if (old_program) {
    set_variable(program, kFallbackVariable, std::to_string(old_program.get()));
    program.descriptors.push_back(old_program.get());
  }
  process::exec(program);
}

Inheritance::Inheritance(process::Command& own)
    : variable_(take_variable(own, kHandoverVariable)),
      old_program_(descriptor_in(take_variable(own, kFallbackVariable))),
      failure_(take_variable(own, kFailureVariable)),
      file_(descriptor_in(variable_)) {}

const Handover& Inheritance::read() {
  const std::optional<std::string> bytes = process::read_whole_file(file_.get(), SIZE_MAX);
  if (!bytes) refuse_handover(fmt::format("{} names no file", kHandoverVariable));
  handover_ = decode(*bytes);
  if (handover_.pid != (handover_.is_trial ? ::getppid() : ::getpid()))
    refuse_handover("it is meant for another process; a script must start the server with exec");
  for (const int fd : descriptors_of(handover_)) {
    if (::fcntl(fd, F_GETFD) < 0) refuse_handover(fmt::format("its descriptor {} is not open", fd));
  }
  return handover_;
}

std::vector<net::DetachedConnection> Inheritance::commit() {
  std::vector<net::DetachedConnection> connections;
  connections.reserve(handover_.connections.size());
  old_program_.reset();
  file_.reset();
  for (Handover::Connection& each : std::exchange(handover_.connections, {})) {
    ::fcntl(each.socket, F_SETFD, FD_CLOEXEC);
    each.state.socket.reset(each.socket);
    connections.push_back(std::move(each.state));
  }
  retry_on_shortage([this] {
    for (const int fd : descriptors_of(handover_)) ::close(fd);
  });
  handover_.file_contents.clear();
  return connections;
}

void Inheritance::fall_back(process::Command own, std::string_view cause) const {
  if (!old_program_ || !file_) return;
  ::fcntl(old_program_.get(), F_SETFD, FD_CLOEXEC);
  set_variable(own, kHandoverVariable, std::to_string(file_.get()));
  set_variable(own, kFailureVariable, printable(cause.substr(0, kLongestCause)));
  own.path = "the old program";
  process::exec(own, old_program_.get());
}

Fd copy_descriptor(int fd) {
  if (fd < 0) return {};
  Fd copy(::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
  if (!copy) throw_errno("cannot copy a descriptor");
  return copy;
}

}  // namespace ringcache::upgrade
