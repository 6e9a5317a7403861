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
  // Takes over the file that the program before an upgrade has made.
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

// Returns a socket that is already bound to this numeric host and port, or -1 if there is none. Port 0
// matches any.
using FindBound = std::function<int(Transport transport, const std::string& host, uint16_t port)>;

// Binds each address that `host` resolves to (* is every interface), and for TCP listens. Port 0 takes a free
// one. An address of a family that the machine lacks is skipped, as long as another can be bound. If
// `find_bound` returns a socket for an address, that socket is duplicated instead. Throws std::runtime_error.
std::vector<Endpoint> bind_inet(Transport transport, const std::string& host, uint16_t port, int backlog,
                                const FindBound& find_bound = {});
// Returns an endpoint with a duplicate of a bound socket's descriptor, and without a label, file or TLS.
// Throws std::system_error.
Endpoint copy_endpoint(int socket);
// The addresses that `host` resolves to, each as a host for bind_inet. Throws std::runtime_error.
std::vector<std::string> numeric_addresses(const std::string& host);
// Listens on a unix socket. An existing socket file is replaced if nobody listens on it any more. Throws
// std::runtime_error.
Endpoint bind_unix(const std::string& path, uint32_t mode, int backlog);

// These two return a socket's addresses as memcached spells them: tcp:127.0.0.1:11211, tcp6:[::1]:11211,
// udp:0.0.0.0:11211 or unix:/path. The result is empty if the descriptor is no such socket. A path is not
// escaped.
std::string local_address(int fd);
std::string peer_address(int fd);
uint16_t local_port(int fd);
// Returns the socket's own host as `numeric_addresses` spells it, or a unix socket's path.
std::string local_host(int fd);
Transport transport_of(int fd);

}  // namespace ringcache::net
