#pragma once

#include <array>
#include <map>
#include <memory>
#include <vector>

#include "base/mapping.h"
#include "net/endpoint.h"
#include "net/network.h"
#include "net/return_path.h"
#include "net/session.h"

namespace ringcache::net {

// Serves one worker's share of the UDP endpoints, which all workers read. It works on one datagram at a time,
// and all endpoints together get a turn as long as one connection's. A datagram whose reply is pending is set
// aside meanwhile. A reply that the socket cannot take at once is dropped.
class Datagrams final : private Waker::Target {
 public:
  Datagrams(size_t worker, Network& shared, RequestTimer& timer, Service& service, size_t endpoints);

  void on_readable(const Endpoint& endpoint);
  bool wants_turn() const { return current_.exchange || !woken_.empty() || !readable_.empty(); }
  void take_turn();
  // Call this after each wake-up. At intervals it retries the datagrams that are set aside, so that they
  // notice when their replies are overdue.
  void retry_deferred(Millis now);
  // Shortens `timeout` (negative: for ever) to what `retry_deferred` needs.
  Millis longest_sleep(Millis timeout) const;
  // Stops receiving, and gives the datagrams that have been received a few more turns.
  void finish_started();
  void drop_all();

 private:
  static constexpr size_t kLargestDatagram = 64 * kKiB;

  // A datagram that is being served, and where it came from.
  struct Request {
    std::unique_ptr<Exchange> exchange;
    uint32_t number = 0;
    ReturnPath path{};
    Nanos arrival = 0;
    ClientCounts counts{};  // its bytes, until it ends
  };
  struct Sender {
    Peer::Host host;
    ClientTable::Account account;
  };

  void resume(uint32_t number) override;
  void receive();
  void proceed(int64_t& work_left);
  void send(std::string_view datagram);
  void count(Request& ended);

  const size_t worker_;
  Network& shared_;
  WorkerCounters& counters_;
  RequestTimer& timer_;
  Service& service_;
  // The accounts of recent senders, by a hash of the address, so that few datagrams need the client table's
  // lock.
  std::array<Sender, 64> senders_;
  std::vector<const Endpoint*> readable_;  // in the order of their next datagrams
  Mapping received_{kLargestDatagram};
  uint32_t next_number_ = 0;
  Request current_;
  std::map<uint32_t, Request> deferred_;
  std::vector<Request> woken_;
  Millis next_retry_ = 0;
};

}  // namespace ringcache::net
