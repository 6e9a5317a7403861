#pragma once

#include <deque>
#include <functional>

#include "net/sim/peer.h"
#include "net/worker.h"

namespace ringcache::sim {

// What a simulated server is given, and what it tells.
struct Stage {
  explicit Stage(const net::Limits& limits = {});

  ManualClock clock;
  Log log;
  net::Network shared;
  int64_t most_buffer_bytes = 0;  // that the worker has ever published
};

// A real Worker on a real UringLoop, over a FakeKernel, with Peers at the other end. It runs on the caller's
// thread. Peers act while the worker is in the kernel, and the worker wakes only for a completion or at its
// own timeout, so a lost wake-up is a hang here as well. Time passes when nobody can act, and seldom
// otherwise.
class Simulation {
 public:
  Simulation(Stage& stage, net::Service& service, Dice& dice, const Machine& machine = {});

  Peer& connect(Script script, const Manner& manner = {});
  // Lets `time` pass, and returns when nobody can act. `inspect` sees the server as it sleeps then.
  void run_for(Millis time, const std::function<void()>& inspect = {});
  // Resets all peers. Throws unless the server then holds nothing, and sleeps for good.
  void finish(const std::function<void()>& inspect = {});

  // Detaches all connections, and has a new worker on a new ring adopt them.
  void hand_over();
  // From now on that happens after one in so many of the worker's steps, up to `times` times.
  void hand_over_at_random(size_t one_in, size_t times) {
    handover_chance_ = one_in;
    handovers_left_ = times;
  }

  // Connects `count` peers of all manners, at random moments. Throws unless the good ones get all replies.
  void run_crowd(size_t count, const std::function<Script(size_t index)>& write_script, bool with_tls = false,
                 Millis longest_pause = 4900);

  net::Worker& worker() { return *worker_; }
  const Tally& tally() const { return tally_; }
  const net::WorkerCounters& counters() const { return stage_.shared.workers[0]; }

 private:
  void make_worker();
  Millis meanwhile(Millis timeout);
  bool let_someone_act();
  Manner random_manner(const Script& script, bool with_tls);

  Stage& stage_;
  net::Service& service_;
  Dice& dice_;
  const Machine machine_;
  size_t handover_chance_ = 0;
  size_t handovers_left_ = 0;
  bool hands_over_ = false;
  Tally tally_;
  std::optional<TlsMaker> tls_;
  std::vector<net::Endpoint> endpoints_;
  std::deque<Peer> peers_;
  std::function<bool()> arrive_;  // connects another peer, if one is left
  std::function<void()> inspect_;
  Millis end_ = 0;
  bool ended_ = false;
  Millis last_timeout_ = 0;
  uint32_t open_seen_ = 0;
  uint64_t bytes_seen_ = 0;
  uint64_t enters_seen_ = 0;
  FakeKernel* kernel_ = nullptr;
  std::unique_ptr<net::Worker> worker_;
};

}  // namespace ringcache::sim
