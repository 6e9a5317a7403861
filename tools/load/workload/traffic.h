#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "load/workload/dataset.h"
#include "load/workload/random.h"

namespace ringcache::load {

// One thread's part of the load on one server. Key n lives on server n % servers.
struct Share {
  size_t server = 0;
  size_t servers = 1;
  size_t thread = 0;
  size_t threads = 1;

  size_t index() const { return thread * servers + server; }
  size_t count() const { return threads * servers; }
};

// The requests of one share, in order.
class Traffic {
 public:
  enum class Kind {
    kRandom,   // drawn from the workload, without end
    kPreload,  // one set for each key
    kReplay,   // the trace; each key's steps stay in one share
  };

  Traffic(Kind kind, const Workload& workload, const Dataset& dataset, Share share);

  // Returns the fraction of all requests that falls to this share, by the keys' popularity or by the trace.
  double weight() const { return weight_; }
  bool finished() const { return kind_ != Kind::kRandom && position_ >= end_; }
  // Returns the next request: one set or delete, or the keys of one get. The result is valid until the next
  // call. This must not be called once the traffic has finished.
  std::span<const Step> next();
  // Leaves out this many requests, or as many as there are. Returns how many.
  uint64_t skip(uint64_t requests);

 private:
  uint64_t draw_key();
  size_t draw_request();
  size_t replay_request();
  bool is_own(const Step& step) const { return step.key % share_.count() == share_.index(); }
  void skip_others_steps();

  Kind kind_;
  double set_ratio_;
  const Dataset& dataset_;
  Share share_;
  Random random_;
  Distribution keys_;  // for kRandom: the server's keys, divided by the number of servers
  double weight_;
  uint64_t position_ = 0;
  uint64_t end_ = 0;
  std::vector<Step> request_;
};

}  // namespace ringcache::load
