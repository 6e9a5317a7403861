#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "base/fd.h"
#include "net/ssl.h"

namespace ringcache::net {

enum class Transport : uint8_t { kTcp, kUdp, kUnix };

// Removes a unix socket's file when destroyed, unless another has taken its place.
class SocketFile {
 public:
  SocketFile() = default;
  explicit SocketFile(std::string path);
  // One that an earlier program has made.
  SocketFile(std::string path, uint64_t inode) : path_(std::move(path)), inode_(inode) {}
  SocketFile(SocketFile&& other) noexcept : path_(std::exchange(other.path_, {})), inode_(other.inode_) {}
  SocketFile& operator=(SocketFile&& other) noexcept;
  ~SocketFile();

  uint64_t inode() const { return inode_; }
  bool is_in_place() const;

 private:
  std::string path_;
  uint64_t inode_ = 0;
};

// A bound, non-blocking socket on which clients reach the server.
struct Endpoint {
  Fd socket;
  Transport transport = Transport::kTcp;
  SocketFile file;
  uint8_t label = 0;  // passed to the service with each connection and datagram
  // Set for TLS. Any worker calls it for the state of a new connection; null refuses the connection.
  std::function<SslPtr()> start_tls;
  // For UDP: an epoll instance that is readable while the socket is, and does not keep the socket open.
  Fd readiness{};
};

// A socket that is already bound to this numeric host and port (0: any), or -1.
using FindBound = std::function<int(Transport transport, const std::string& host, uint16_t port)>;

// Binds each address that `host` resolves to (* is every interface), and for TCP listens. Port 0 takes a free
// one. An address of a family that the machine lacks is passed over, as long as one is left. What
// `find_bound` has is copied and not bound again. Throws std::runtime_error.
std::vector<Endpoint> bind_inet(Transport transport, const std::string& host, uint16_t port, int backlog,
                                const FindBound& find_bound = {});
// With a copy of the descriptor of a bound socket, and nothing else set. Throws std::system_error.
Endpoint copy_endpoint(int socket);
// The addresses that `host` resolves to, each as a host for bind_inet. Throws std::runtime_error.
std::vector<std::string> numeric_addresses(const std::string& host);
// Replaces a socket file that nobody listens on any more. Throws std::runtime_error.
Endpoint bind_unix(const std::string& path, uint32_t mode, int backlog);

// In memcached's spelling: tcp:127.0.0.1:11211, tcp6:[::1]:11211, udp:0.0.0.0:11211 or unix:/path. Empty if
// the descriptor is no such socket. A path is not escaped.
std::string local_address(int fd);
std::string peer_address(int fd);
uint16_t local_port(int fd);
// As `numeric_addresses` spells it, or a unix socket's path.
std::string local_host(int fd);
Transport transport_of(int fd);

}  // namespace ringcache::net
