#include "net/datagrams.h"

#include <sys/socket.h>

#include <array>

namespace ringcache::net {
namespace {

constexpr int kDatagramsPerTurn = 32;
constexpr size_t kLargestDatagram = 64 * kKiB;

}  // namespace

void serve_datagrams(const Endpoint& endpoint, Service& service, WorkerCounters& counters) {
  const int fd = endpoint.socket.get();
  std::array<char, kLargestDatagram> request;
  for (int i = 0; i < kDatagramsPerTurn; ++i) {
    sockaddr_storage storage{};
    auto* peer = reinterpret_cast<sockaddr*>(&storage);
    socklen_t peer_size = sizeof storage;
    const ssize_t size = ::recvfrom(fd, request.data(), request.size(), 0, peer, &peer_size);
    if (size < 0) return;
    counters.bytes_read += size;
    service.serve_datagram(fd, endpoint.label, {request.data(), static_cast<size_t>(size)},
                           [&](std::string_view reply) {
                             if (::sendto(fd, reply.data(), reply.size(), 0, peer, peer_size) > 0)
                               counters.bytes_written += reply.size();
                           });
  }
}

}  // namespace ringcache::net
