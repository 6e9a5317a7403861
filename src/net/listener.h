#pragma once

#include <functional>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "net/endpoint.h"
#include "net/network.h"
#include "net/worker.h"

namespace ringcache::net {

// Accepts connections on all stream endpoints, and hands them to the workers in turn.
class Listener {
 public:
  // Calls Worker::offer on the worker with that index.
  using Offer = std::function<bool(size_t worker, Arrival&)>;

  // `refusal` is what a connection over the limit is told.
  Listener(Network& shared, const std::vector<Endpoint>& endpoints, Offer offer, std::string refusal);

  // Returns once it is asked to stop. After a std::bad_alloc, which can come only at its start, it can run
  // again.
  void run(const std::stop_token& stop);
  // Returns the connection, if any, for which no worker had room when the listener stopped. It no longer
  // counts as open. Call this only after `run` has returned.
  std::vector<DetachedConnection> take_detached();

 private:
  void accept_from(uint16_t endpoint);
  void handle_failure(uint16_t endpoint, int error);
  bool refuse_without_descriptor(uint16_t endpoint);
  void refuse(const Arrival& arrival);
  void hand_over(Arrival& arrival);
  bool offer_to_next(Arrival& arrival);
  void pause();

  Network& shared_;
  const std::vector<Endpoint>& endpoints_;
  Offer offer_;
  std::string refusal_;
  ClientTable::Opener accounts_;
  Doorbell doorbell_;
  // This descriptor is closed when all others are taken, so that a connection can still be accepted and
  // refused.
  Fd spare_;
  // The connection that was waiting for a worker when the listener stopped.
  std::optional<Arrival> unplaced_;
  size_t next_worker_ = 0;
  std::stop_token stop_;
};

}  // namespace ringcache::net
