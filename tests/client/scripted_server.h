#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "base/fd.h"
#include "client/address.h"

namespace ringcache {

// A server on loopback that has a fixed reply for each line, and ERROR for any other.
class ScriptedServer {
 public:
  explicit ScriptedServer(std::map<std::string, std::string> replies) : replies_(std::move(replies)) {
    sockaddr_in bound{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof bound;
    auto* name = reinterpret_cast<sockaddr*>(&bound);
    if (::bind(listener_.get(), name, size) != 0 || ::listen(listener_.get(), 8) != 0 ||
        ::getsockname(listener_.get(), name, &size) != 0) {
      throw_errno("cannot listen");
    }
    port_ = ntohs(bound.sin_port);
    acceptor_ = std::jthread([this] {
      std::vector<std::jthread> conversations;
      for (int client = 0; (client = ::accept(listener_.get(), nullptr, nullptr)) >= 0;) {
        conversations.emplace_back([this, client] { converse(Fd(client)); });
      }
    });
  }
  ScriptedServer(const ScriptedServer&) = delete;
  ScriptedServer& operator=(const ScriptedServer&) = delete;
  // Waits for the clients to leave.
  ~ScriptedServer() { ::shutdown(listener_.get(), SHUT_RDWR); }

  client::Address address() const { return {.host = "127.0.0.1", .port = port_}; }
  std::string last_line() const {
    const std::lock_guard lock(mutex_);
    return last_line_;
  }

 private:
  void converse(const Fd& socket) {
    std::string line;
    for (char c = 0; ::recv(socket.get(), &c, 1, 0) == 1;) {
      if (c != '\r' && c != '\n') line += c;
      if (c != '\n') continue;
      const auto reply = replies_.find(line);
      const std::lock_guard lock(mutex_);
      last_line_ = std::exchange(line, {});
      const std::string bytes = reply != replies_.end() ? reply->second : "ERROR\r\n";
      if (::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) != std::ssize(bytes)) return;
    }
  }

  const std::map<std::string, std::string> replies_;
  const Fd listener_{::socket(AF_INET, SOCK_STREAM, 0)};
  uint16_t port_ = 0;
  mutable std::mutex mutex_;
  std::string last_line_;
  std::jthread acceptor_;
};

}  // namespace ringcache
