#pragma once

#include <sys/socket.h>

#include <memory>
#include <vector>

#include "base/mapping.h"
#include "net/endpoint.h"
#include "net/session.h"
#include "net/shared_state.h"

namespace ringcache::net {

// One worker's part in the UDP endpoints, which all workers share. It serves one datagram at a time, and all
// its endpoints together get a turn as long as one connection's. What a socket cannot send at once is
// dropped.
class Datagrams {
 public:
  Datagrams(const SharedState& shared, WorkerCounters& counters, Service& service)
      : shared_(shared), counters_(counters), service_(service) {}

  void on_readable(const Endpoint& endpoint);
  bool wants_turn() const { return exchange_ || !readable_.empty(); }
  void take_turn();
  // Abandons the datagram that is being served.
  void drop() { exchange_.reset(); }

 private:
  static constexpr size_t kLargestDatagram = 64 * kKiB;

  void receive();
  void send(std::string_view datagram);

  const SharedState& shared_;
  WorkerCounters& counters_;
  Service& service_;
  std::vector<const Endpoint*> readable_;  // in the order of their next datagrams

  // The datagram that is being served, and where it came from.
  Mapping request_{kLargestDatagram};
  int socket_ = -1;
  sockaddr_storage peer_{};
  socklen_t peer_size_ = 0;
  std::unique_ptr<Exchange> exchange_;
};

}  // namespace ringcache::net
