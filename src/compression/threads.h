#pragma once

#include <deque>
#include <memory>

#include "base/clock.h"
#include "base/thread.h"
#include "compression/figures.h"
#include "compression/packer.h"

namespace ringcache::compression {

// What one packing thread keeps between its runs, and shows to other threads.
struct PackingThread {
  PackingThread(store::Store& store, const HotValues& hot, Savings* savings, size_t number, size_t count)
      : packer(store, hot, savings, number, count) {}

  Packer packer;
  Sleeper sleeper;
  std::atomic<bool> is_asleep = false;  // If it is set, the next store must wake the thread.
  std::atomic<uint64_t> requests_served = 0;
  Relaxed<State> state = State::kIdle;
  Relaxed<bool> has_backlog;
  Relaxed<uint64_t> stored_when_done;  // PackingMoves::bytes_stored, when it last had no backlog
  Relaxed<Nanos> cpu_time;
};

// The packing threads of one store, and what they share. Only the first feeds the savings, learns, and makes
// hot values plain.
struct PackingThreads {
  std::shared_ptr<const Rules> current_rules() const {
    const LockGuard guard(rules_mutex);
    return rules;
  }
  void wake_all() {
    for (PackingThread& each : all) each.sleeper.wake();
  }

  store::Store& store;
  const Clock& clock;
  const double usable_cpus;
  mutable Mutex rules_mutex;
  std::shared_ptr<const Rules> rules GUARDED_BY(rules_mutex);
  const store::PackingMoves moves{store};
  HotValues hot{store.memory_limit()};
  Savings savings{store.packing()};
  Learner learner{store, savings};
  std::atomic<uint64_t> requests_for_room = 0;
  std::deque<PackingThread> all;
};

}  // namespace ringcache::compression
