#include "client/connection.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <stdexcept>
#include <system_error>

#include "base/readable.h"

namespace ringcache::client {
namespace {

using Chunk = std::array<char, 64 * kKiB>;

// Waits for `events` on the socket, and returns those that have happened. Returns 0 if the time has run out
// or `interrupt` is readable.
short wait_for(int socket, short events, Nanos timeout, int interrupt) {
  std::array<pollfd, 2> watched{{{socket, events}, {interrupt, POLLIN}}};
  const timespec longest_wait = to_timespec(timeout);
  if (TEMP_FAILURE_RETRY(::ppoll(watched.data(), watched.size(), &longest_wait, nullptr)) < 0)
    throw_errno("cannot wait for the server");
  return watched[1].revents != 0 ? short{0} : watched[0].revents;
}

// Returns a connected, blocking socket, or an empty one with the reason in `error`. A unix socket cannot be
// polled for the end of a connect, so it connects in blocking mode under the send timeout.
Fd connect_to(const sockaddr* address, socklen_t size, Nanos timeout, int interrupt, int& error) {
  const bool is_local = address->sa_family == AF_UNIX;
  Fd socket(::socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC | (is_local ? 0 : SOCK_NONBLOCK), 0));
  const timeval longest_wait{.tv_sec = timeout / kSecond, .tv_usec = timeout % kSecond / kMicrosecond};
  const bool is_connected =
      socket &&
      ::setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &longest_wait, sizeof longest_wait) == 0 &&
      ::connect(socket.get(), address, size) == 0;
  error = is_connected ? 0 : errno;
  socklen_t error_size = sizeof error;
  if (error == EINPROGRESS && wait_for(socket.get(), POLLOUT, timeout, interrupt) != 0)
    ::getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &error_size);
  if (error == EINPROGRESS || error == EAGAIN) error = ETIMEDOUT;
  if (error != 0) return {};
  const int on = 1;
  if (!is_local) ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  ::fcntl(socket.get(), F_SETFL, 0);
  return socket;
}

Fd open_socket(const Address& address, Nanos timeout, int interrupt) {
  Fd socket;
  int error = 0;
  if (!address.path.empty()) {
    sockaddr_un local{.sun_family = AF_UNIX};
    address.path.copy(local.sun_path, sizeof local.sun_path - 1);
    socket = connect_to(reinterpret_cast<const sockaddr*>(&local), sizeof local, timeout, interrupt, error);
  } else {
    const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo* first = nullptr;
    const int status =
        ::getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &first);
    if (status != 0) throw Unreachable(fmt::format("cannot resolve: {}", ::gai_strerror(status)));
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, ::freeaddrinfo);
    for (const addrinfo* each = first; each != nullptr && !socket; each = each->ai_next) {
      socket = connect_to(each->ai_addr, each->ai_addrlen, timeout, interrupt, error);
    }
  }
  if (socket) return socket;
  const std::string why = "cannot connect: " + std::generic_category().message(error);
  // These errors are this machine's own, and do not mean that the server is unreachable.
  if (error == EMFILE || error == ENFILE || error == EACCES || error == ENOMEM) throw std::runtime_error(why);
  throw Unreachable(why);
}

}  // namespace

std::string describe_answer(std::string_view line) {
  const bool needs_login = line.find("unauthenticated") != std::string_view::npos;
  return fmt::format(
      "the server answered: {}{}", line.substr(0, 200),
      needs_login ? " (log in with --user, or to a predecessor with --predecessor-auth-file)" : "");
}

Connection::Connection(const Address& address, Nanos timeout, const TlsContext* tls, int interrupt)
    : name_(address.name()), timeout_(timeout), interrupt_(interrupt) {
  try {
    parts_.socket = open_socket(address, timeout, interrupt);
    if (tls != nullptr) shake_hands(*tls, address.path.empty() ? address.host : "localhost");
  } catch (const std::runtime_error&) {
    if (parts_.socket) name_ += ": in the TLS handshake";
    rethrow_with_name();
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
      // The alert is sent so that the server can log the reason. A failure to send it is ignored, so that the
      // caller gets the handshake's error.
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

void Connection::reject(std::string_view line) const { fail(describe_answer(line)); }

void Connection::rethrow_with_name() const {
  try {
    throw;
  } catch (const Unreachable& error) {
    throw Unreachable(fmt::format("{}: {}", name_, error.what()));
  } catch (const NoAnswer& error) {
    throw NoAnswer(fmt::format("{}: {}", name_, error.what()));
  } catch (const std::runtime_error& error) {
    fail(error.what());
  }
}

// Returns whether there is something to read.
bool Connection::await(short events) const {
  const short happened = wait_for(fd(), events, timeout_, interrupt_);
  if (happened == 0)
    throw NoAnswer(fmt::format("no answer within {}", short_time(static_cast<double>(timeout_))));
  return (happened & POLLIN) != 0;
}

// Under TLS the server may send a session ticket at any time, so only decrypted text counts as unasked.
bool Connection::is_broken() try {
  Chunk space;
  while (wait_for(fd(), POLLIN, 0, -1) != 0) {
    if (!parts_.tls) return true;
    parts_.tls->receive(receive_raw(space));
    if (!parts_.tls->decrypt(space).empty()) return true;
  }
  return consumed_ != input_.size();
} catch (const std::runtime_error&) {
  return true;
}

void Connection::send_raw(std::string_view bytes) {
  constexpr size_t kMostTakenIn = 256 * kMiB;
  for (size_t taken_in = 0; !bytes.empty();) {
    const ssize_t sent = ::send(fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    if (sent > 0) {
      bytes.remove_prefix(sent);
    } else if (errno != EAGAIN) {
      throw_errno("the connection was lost");
    } else if (await(taken_in < kMostTakenIn ? POLLOUT | POLLIN : POLLOUT)) {
      Chunk space;
      const std::string_view received = receive_raw(space);
      taken_in += received.size();
      parts_.tls ? parts_.tls->receive(received) : void(input_ += received);
    }
  }
}

std::string_view Connection::receive_raw(std::span<char> space) const {
  while (true) {
    await(POLLIN);
    const ssize_t size = ::recv(fd(), space.data(), space.size(), MSG_DONTWAIT);
    if (size > 0) return {space.data(), static_cast<size_t>(size)};
    if (size == 0) throw std::runtime_error("the server closed the connection");
    if (errno != EAGAIN) throw_errno("the connection was lost");
  }
}

void Connection::send(std::string_view bytes) try {
  if (parts_.tls && !bytes.empty()) {
    parts_.tls->encrypt(bytes);
    bytes = parts_.tls->take_output();
  }
  send_raw(bytes);
} catch (const std::runtime_error&) {
  rethrow_with_name();
}

void Connection::send_all(std::span<const std::string> requests) {
  constexpr size_t kTlsRecord = 16 * kKiB;
  std::string piece;
  for (const std::string& request : requests) {
    if (piece.size() + request.size() > kTlsRecord) send(std::exchange(piece, {}));
    request.size() > kTlsRecord ? send(request) : void(piece += request);
  }
  send(piece);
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
} catch (const std::runtime_error&) {
  rethrow_with_name();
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
