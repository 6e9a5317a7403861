#include "client/connection.h"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <stdexcept>
#include <system_error>

#include "base/readable.h"
#include "protocol/base64.h"
#include "protocol/exptime.h"

namespace ringcache::client {
namespace {

using Chunk = std::array<char, 64 * kKiB>;

// On failure the result is empty and `error` says why. The send timeout bounds connect() too.
Fd connect_to(const sockaddr* address, socklen_t size, Nanos timeout, int& error) {
  Fd socket(::socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval longest_wait{.tv_sec = timeout / kSecond, .tv_usec = timeout % kSecond / kMicrosecond};
  if (!socket ||
      ::setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &longest_wait, sizeof longest_wait) != 0 ||
      ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &longest_wait, sizeof longest_wait) != 0 ||
      ::connect(socket.get(), address, size) != 0) {
    error = errno == EINPROGRESS || errno == EAGAIN ? ETIMEDOUT : errno;
    return {};
  }
  const int on = 1;
  if (address->sa_family != AF_UNIX) ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return socket;
}

Fd open_socket(const Address& address, Nanos timeout) {
  Fd socket;
  int error = 0;
  if (!address.path.empty()) {
    sockaddr_un local{.sun_family = AF_UNIX};
    address.path.copy(local.sun_path, sizeof local.sun_path - 1);
    socket = connect_to(reinterpret_cast<const sockaddr*>(&local), sizeof local, timeout, error);
  } else {
    const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo* first = nullptr;
    const int status =
        ::getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &first);
    if (status != 0) throw std::runtime_error(fmt::format("cannot resolve: {}", ::gai_strerror(status)));
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, ::freeaddrinfo);
    for (const addrinfo* each = first; each != nullptr && !socket; each = each->ai_next) {
      socket = connect_to(each->ai_addr, each->ai_addrlen, timeout, error);
    }
  }
  if (!socket) throw std::system_error(error, std::generic_category(), "cannot connect");
  return socket;
}

}  // namespace

bool is_plain_key(std::string_view key) {
  return !key.empty() && key.size() <= protocol::kLongestKey && protocol::is_plain_key(key);
}

int64_t expiry_for(uint64_t seconds, int64_t clock_lead) {
  if (seconds <= uint64_t{protocol::kLongestRelativeExptime}) return static_cast<int64_t>(seconds);
  // Servers read the field as 32 signed bits, and a number beyond them may wrap into the past.
  return static_cast<int64_t>(std::min<uint64_t>(::time(nullptr) + clock_lead + seconds, INT32_MAX));
}

Connection::Connection(const Address& address, Nanos timeout, const TlsContext* tls)
    : name_(address.name()), timeout_(timeout) {
  try {
    parts_.socket = open_socket(address, timeout);
    if (tls != nullptr) shake_hands(*tls, address.path.empty() ? address.host : "localhost");
  } catch (const std::runtime_error& error) {
    fail(fmt::format("{}{}", parts_.socket ? "in the TLS handshake: " : "", error.what()));
  }
}

void Connection::shake_hands(const TlsContext& tls, const std::string& host) {
  parts_.tls = tls.start(host);
  Chunk space;
  while (true) {
    bool done = false;
    try {
      done = parts_.tls->handshake();
    } catch (const std::runtime_error&) {
      // The alert gives the server's log the reason. A failure to send it must not hide that reason here.
      const std::string_view alert = parts_.tls->take_output();
      ::send(parts_.socket.get(), alert.data(), alert.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
      throw;
    }
    send_raw(parts_.tls->take_output());
    if (done) return;
    parts_.tls->receive(receive_raw(space));
  }
}

void Connection::fail(std::string_view why) const {
  throw std::runtime_error(fmt::format("{}: {}", name_, why));
}

void Connection::throw_socket_error() const {
  if (errno != EAGAIN) throw_errno("the connection was lost");
  throw std::runtime_error(fmt::format("no answer within {}", short_time(static_cast<double>(timeout_))));
}

void Connection::send_raw(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(parts_.socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) throw_socket_error();
    if (sent > 0) bytes.remove_prefix(sent);
  }
}

std::string_view Connection::receive_raw(std::span<char> space) const {
  while (true) {
    const ssize_t size = ::recv(parts_.socket.get(), space.data(), space.size(), 0);
    if (size > 0) return {space.data(), static_cast<size_t>(size)};
    if (size == 0) throw std::runtime_error("the server closed the connection");
    if (errno != EINTR) throw_socket_error();
  }
}

void Connection::send(std::string_view bytes) try {
  if (parts_.tls && !bytes.empty()) {
    parts_.tls->encrypt(bytes);
    bytes = parts_.tls->take_output();
  }
  send_raw(bytes);
} catch (const std::runtime_error& error) {
  fail(error.what());
}

void Connection::receive_more() try {
  input_.erase(0, std::exchange(consumed_, 0));
  Chunk space;
  std::string_view text = parts_.tls ? parts_.tls->decrypt(space) : receive_raw(space);
  while (text.empty()) {
    parts_.tls->receive(receive_raw(space));
    text = parts_.tls->decrypt(space);
  }
  input_ += text;
} catch (const std::runtime_error& error) {
  fail(error.what());
}

std::string_view Connection::read(size_t size) {
  if (size > kLargestValue + kLongestLine) fail(fmt::format("a reply of {} bytes is too large", size));
  while (input_.size() - consumed_ < size) receive_more();
  return std::string_view(input_).substr(std::exchange(consumed_, consumed_ + size), size);
}

std::string_view Connection::read_line() {
  size_t end = 0;
  while ((end = input_.find('\n', consumed_)) == std::string::npos) {
    if (input_.size() - consumed_ > kLongestLine) fail("a line of the reply has no end");
    receive_more();
  }
  const std::string_view line = read(end + 1 - consumed_);
  return line.substr(0, line.size() - (line.ends_with("\r\n") ? 2 : 1));
}

std::string_view Connection::ask(std::string_view command) {
  send(fmt::format("{}\r\n", command));
  return read_line();
}

}  // namespace ringcache::client
