#include "process/notifier.h"

#include <fmt/format.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <cstdlib>
#include <new>

#include "base/escape.h"
#include "base/nanos.h"

namespace ringcache::process {
namespace {

constexpr uint64_t kMicrosPerSecond = 1'000'000;
// Escaping makes a text up to four times as long, and systemd reads at most 4 KiB of a message.
constexpr size_t kLongestStatus = 1000;
constexpr timeval kTimeout{.tv_sec = 5};

}  // namespace

Notifier::Notifier() {
  const char* variable = std::getenv("NOTIFY_SOCKET");
  const std::string_view path = variable == nullptr ? "" : variable;
  sockaddr_un address{.sun_family = AF_UNIX};
  if (!(path.starts_with('/') || path.starts_with('@')) || path.size() >= sizeof(address.sun_path)) return;
  path.copy(address.sun_path, path.size());
  if (path[0] == '@') address.sun_path[0] = 0;  // the abstract namespace
  socket_.reset(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_SNDTIMEO, &kTimeout, sizeof(kTimeout));
  address_ = address;
  address_size_ = offsetof(sockaddr_un, sun_path) + path.size();
}

void Notifier::ready() const { send("READY=1"); }

// Type=notify-reload wants the time, to match the message to its signal.
void Notifier::reloading() const { send("RELOADING=1\nMONOTONIC_USEC=", steady_now() / kMicrosecond); }

void Notifier::stopping() const { send("STOPPING=1"); }

void Notifier::status(std::string_view text) const {
  try {
    send("STATUS=" + printable(text.substr(0, kLongestStatus)));
  } catch (const std::bad_alloc&) {
    send("STATUS=Short of memory");
  }
}

void Notifier::extend_timeout(uint32_t seconds) const {
  send("EXTEND_TIMEOUT_USEC=", seconds * kMicrosPerSecond);
}

// The message is short enough for the buffer's own room, so this allocates nothing.
void Notifier::send(std::string_view head, uint64_t number) const {
  fmt::memory_buffer message;
  fmt::format_to(std::back_inserter(message), "{}{}", head, number);
  send({message.data(), message.size()});
}

// The socket is not connected, because systemd binds a new one when it re-executes itself.
void Notifier::send(std::string_view message) const {
  if (!socket_) return;
  ::sendto(socket_.get(), message.data(), message.size(), MSG_NOSIGNAL,
           reinterpret_cast<const sockaddr*>(&address_), address_size_);
}

}  // namespace ringcache::process
