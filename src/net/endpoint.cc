#include "net/endpoint.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/tcp.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <system_error>

#include "base/bytes.h"

namespace ringcache::net {
namespace {

// Bursts of requests and long replies overflow the default. The kernel caps it at its own limits.
constexpr int kUdpBufferBytes = 4 << 20;

struct Address {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  // The port lies at the same offset in IPv4 and IPv6 addresses.
  uint16_t& port() { return reinterpret_cast<sockaddr_in*>(&storage)->sin_port; }
};

void set_option(int fd, int level, int name, int value = 1) {
  ::setsockopt(fd, level, name, &value, sizeof value);
}

std::string host_of(Address address) {
  if (address.storage.ss_family == AF_UNIX) {
    const auto& path = reinterpret_cast<const sockaddr_un*>(&address.storage)->sun_path;
    return {path, ::strnlen(path, sizeof path)};
  }
  std::array<char, NI_MAXHOST> host{};
  ::getnameinfo(address.get(), address.size, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  return host.data();
}

std::string spell(Address address, bool udp) {
  const std::string host = host_of(address);
  if (address.storage.ss_family == AF_UNIX) return "unix:" + host;
  if (host.empty()) return {};
  const char* protocol = udp ? "udp" : "tcp";
  const uint16_t port = ntohs(address.port());
  return address.storage.ss_family == AF_INET6 ? fmt::format("{}6:[{}]:{}", protocol, host, port)
                                               : fmt::format("{}:{}:{}", protocol, host, port);
}

std::string describe(int fd, decltype(::getsockname) query) {
  Address address;
  int type = 0;
  socklen_t type_size = sizeof type;
  if (query(fd, address.get(), &address.size) != 0 ||
      ::getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &type_size) != 0) {
    return {};
  }
  return spell(address, type == SOCK_DGRAM);
}

std::vector<Address> resolve(const std::string& host) {
  const addrinfo hints{.ai_flags = AI_PASSIVE, .ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (const int error = ::getaddrinfo(host == "*" ? nullptr : host.c_str(), "0", &hints, &first)) {
    throw std::runtime_error(fmt::format("cannot listen on {}: {}", host, ::gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> owner(first, ::freeaddrinfo);
  std::vector<Address> addresses;
  for (const addrinfo* info = first; info != nullptr; info = info->ai_next) {
    Address address{.size = info->ai_addrlen};
    std::memcpy(&address.storage, info->ai_addr, info->ai_addrlen);
    const auto same = [&](const Address& other) { return spell(other, false) == spell(address, false); };
    if (std::ranges::none_of(addresses, same)) addresses.push_back(address);
  }
  return addresses;
}

bool is_wildcard(const Address& address) {
  if (address.storage.ss_family == AF_INET6)
    return IN6_IS_ADDR_UNSPECIFIED(&reinterpret_cast<const sockaddr_in6*>(&address.storage)->sin6_addr);
  return reinterpret_cast<const sockaddr_in*>(&address.storage)->sin_addr.s_addr == htonl(INADDR_ANY);
}

bool watch_readiness(Endpoint& endpoint) {
  endpoint.readiness.reset(::epoll_create1(EPOLL_CLOEXEC));
  epoll_event event{.events = EPOLLIN};
  return endpoint.readiness &&
         ::epoll_ctl(endpoint.readiness.get(), EPOLL_CTL_ADD, endpoint.socket.get(), &event) == 0;
}

// Opens the endpoint's socket and binds it, and for TCP listens. Returns 0 or an errno.
int bind_one(Endpoint& endpoint, Address& address, int backlog) {
  const bool udp = endpoint.transport == Transport::kUdp;
  const int fd =
      ::socket(address.storage.ss_family, (udp ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return errno;
  endpoint.socket.reset(fd);
  const bool ipv6 = address.storage.ss_family == AF_INET6;
  if (ipv6) set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY);
  if (udp) {
    set_option(fd, SOL_SOCKET, SO_SNDBUF, kUdpBufferBytes);
    set_option(fd, SOL_SOCKET, SO_RCVBUF, kUdpBufferBytes);
    // ReturnPath needs each datagram's destination, to answer from the address that was asked.
    if (is_wildcard(address))
      set_option(fd, ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, ipv6 ? IPV6_RECVPKTINFO : IP_PKTINFO);
    if (!watch_readiness(endpoint)) return errno;
  } else {
    set_option(fd, SOL_SOCKET, SO_REUSEADDR);
    // Accepted sockets inherit these two.
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE);
    set_option(fd, IPPROTO_TCP, TCP_NODELAY);
  }
  return ::bind(fd, address.get(), address.size) == 0 && (udp || ::listen(fd, backlog) == 0) ? 0 : errno;
}

void remove_if_abandoned(const sockaddr_un& address, const std::string& failure) {
  struct stat status{};
  if (::lstat(address.sun_path, &status) != 0 || !S_ISSOCK(status.st_mode)) return;
  const Fd probe(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (::connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return;
  if (errno == EACCES) {
    throw std::runtime_error(
        failure + ": a socket is there that this user may not connect to; if no server uses it, remove it");
  }
  if (errno == ECONNREFUSED) ::unlink(address.sun_path);
}

uint64_t inode_of(const std::string& path) {
  struct stat status{};
  return ::lstat(path.c_str(), &status) == 0 ? status.st_ino : 0;
}

}  // namespace

SocketFile::SocketFile(std::string path) : path_(std::move(path)), inode_(inode_of(path_)) {}

SocketFile& SocketFile::operator=(SocketFile&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(inode_, other.inode_);
  return *this;
}

SocketFile::~SocketFile() {
  if (is_in_place()) ::unlink(path_.c_str());
}

bool SocketFile::is_in_place() const { return !path_.empty() && inode_of(path_) == inode_; }

Endpoint copy_endpoint(int socket) {
  Endpoint endpoint{.socket = Fd(::fcntl(socket, F_DUPFD_CLOEXEC, 0)), .transport = transport_of(socket)};
  if (!endpoint.socket || (endpoint.transport == Transport::kUdp && !watch_readiness(endpoint)))
    throw_errno("cannot go on listening on " + local_address(socket));
  return endpoint;
}

std::vector<Endpoint> bind_inet(Transport transport, const std::string& host, uint16_t port, int backlog,
                                const FindBound& find_bound) {
  std::vector<Address> addresses = resolve(host);
  std::vector<Endpoint> endpoints;
  for (Address& address : addresses) {
    address.port() = htons(port);
    const int bound = find_bound ? find_bound(transport, host_of(address), port) : -1;
    Endpoint endpoint = bound >= 0 ? copy_endpoint(bound) : Endpoint{.transport = transport};
    const int error = bound >= 0 ? 0 : bind_one(endpoint, address, backlog);
    const bool last_hope = endpoints.empty() && &address == &addresses.back();
    if (error == 0) {
      port = local_port(endpoint.socket.get());
      endpoints.push_back(std::move(endpoint));
    } else if (last_hope || (error != EAFNOSUPPORT && error != EADDRNOTAVAIL)) {
      throw std::system_error(error, std::generic_category(),
                              "cannot listen on " + spell(address, transport == Transport::kUdp));
    }
  }
  return endpoints;
}

std::vector<std::string> numeric_addresses(const std::string& host) {
  std::vector<std::string> hosts;
  for (const Address& address : resolve(host)) hosts.push_back(host_of(address));
  return hosts;
}

Endpoint bind_unix(const std::string& path, uint32_t mode, int backlog) {
  const std::string failure = "cannot listen on unix:" + path;
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path) {
    throw std::runtime_error(
        fmt::format("{}: the path is over {} bytes", failure, sizeof address.sun_path - 1));
  }
  put(address.sun_path, path);
  remove_if_abandoned(address, failure);
  Fd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket || ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    throw_errno(failure);
  }
  SocketFile file(path);
  // Nobody can connect before `listen`, so the mode is in place in time.
  if (::chmod(path.c_str(), mode) != 0 || ::listen(socket.get(), backlog) != 0) throw_errno(failure);
  return {.socket = std::move(socket), .transport = Transport::kUnix, .file = std::move(file)};
}

std::string local_address(int fd) { return describe(fd, ::getsockname); }

std::string peer_address(int fd) { return describe(fd, ::getpeername); }

uint16_t local_port(int fd) {
  Address address;
  if (::getsockname(fd, address.get(), &address.size) != 0 || address.storage.ss_family == AF_UNIX) return 0;
  return ntohs(address.port());
}

std::string local_host(int fd) {
  Address address;
  return ::getsockname(fd, address.get(), &address.size) == 0 ? host_of(address) : "";
}

Transport transport_of(int fd) {
  const std::string address = local_address(fd);
  if (address.starts_with("unix")) return Transport::kUnix;
  return address.starts_with("udp") ? Transport::kUdp : Transport::kTcp;
}

}  // namespace ringcache::net
