#pragma once

#include <doctest/doctest.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <csignal>
#include <string>
#include <thread>

#include "net/endpoint.h"

// Real sockets, on this machine's loopback alone. None of them blocks.
namespace ringcache::net {

template <typename Condition>
bool eventually(const Condition& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  return true;
}

// As the server does.
inline void ignore_broken_pipes() { std::signal(SIGPIPE, SIG_IGN); }

inline std::vector<Endpoint> listen_on_loopback() {
  ignore_broken_pipes();
  return bind_inet(Transport::kTcp, "127.0.0.1", 0, 128);
}

inline Fd connect_to(const Endpoint& endpoint) {
  const int type = endpoint.transport == Transport::kUdp ? SOCK_DGRAM : SOCK_STREAM;
  Fd socket(::socket(AF_INET, type | SOCK_CLOEXEC, 0));
  const sockaddr_in address{AF_INET, htons(local_port(endpoint.socket.get())), {htonl(INADDR_LOOPBACK)}};
  REQUIRE(::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  ::fcntl(socket.get(), F_SETFL, O_NONBLOCK);
  return socket;
}

// The first has a small send buffer.
inline std::pair<Fd, Fd> tcp_pair() {
  const auto endpoints = listen_on_loopback();
  Fd theirs = connect_to(endpoints[0]);
  Fd ours;
  REQUIRE(eventually([&] {
    ours.reset(::accept4(endpoints[0].socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    return static_cast<bool>(ours);
  }));
  const int size = 64 * 1024;
  ::setsockopt(ours.get(), SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
  return {std::move(ours), std::move(theirs)};
}

inline std::pair<Fd, Fd> unix_pair() {
  ignore_broken_pipes();
  std::array<int, 2> ends{};
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends.data()) == 0);
  return {Fd(ends[0]), Fd(ends[1])};
}

inline void write_all(const Fd& socket, std::string_view bytes) {
  REQUIRE(eventually([&] {
    bytes.remove_prefix(std::max<ssize_t>(::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), 0));
    return bytes.empty();
  }));
}

// All that has arrived.
inline std::string read_some(const Fd& socket) {
  std::string bytes;
  std::array<char, 16'384> part;
  for (ssize_t size = 0; (size = ::recv(socket.get(), part.data(), part.size(), 0)) > 0;) {
    bytes.append(part.data(), size);
  }
  return bytes;
}

inline bool is_at_end(const Fd& socket) {
  char byte = 0;
  return ::recv(socket.get(), &byte, 1, MSG_PEEK) == 0;
}

}  // namespace ringcache::net
