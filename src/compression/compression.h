#pragma once

#include <deque>
#include <memory>

#include "base/clock.h"
#include "base/thread.h"
#include "compression/figures.h"
#include "compression/packer.h"

namespace ringcache::compression {

// Packs a store's values while it is short of room, on threads of the owner's. It paces them: together they
// take no more than a quarter of a CPU for each worker, and nothing while there is nothing to do.
// Thread-safe.
class Compression final : private store::PackingListener {
 public:
  // `usable_cpus` is what the affinity mask and a cgroup's quota allow the process.
  Compression(store::Store& store, std::shared_ptr<const Rules> rules, double usable_cpus,
              const Clock& clock);
  Compression(const Compression&) = delete;
  Compression& operator=(const Compression&) = delete;
  ~Compression();

  // One for every four workers.
  size_t threads() const { return threads_.size(); }
  // The job of one of these. It returns once it is asked to stop, and can then run again.
  void run(size_t thread, const std::stop_token& stop);

  // Values that are packed already stay so, until they are written or read often.
  void set_rules(std::shared_ptr<const Rules> rules) noexcept;
  Figures figures() const;

 private:
  class Job;
  struct PackingThread {
    PackingThread(store::Store& store, const HotValues& hot, Savings* savings, size_t number, size_t count)
        : packer(store, hot, savings, number, count) {}

    Packer packer;
    Sleeper sleeper;
    std::atomic<bool> is_asleep = false;
    std::atomic<uint64_t> requests_served = 0;
    Relaxed<State> state = State::kIdle;
    Relaxed<bool> has_backlog;
    Relaxed<uint64_t> stored_when_done;  // PackingMoves::bytes_stored, when it last had no backlog
    Relaxed<Nanos> cpu_time;
  };

  void on_stores() override;
  void on_flush() override { wake_all(); }
  void on_sampled_hit(uint64_t hash) override;
  void ask_for_room() override;
  bool is_making_room() const override;
  void wake_all();
  std::shared_ptr<const Rules> rules() const;

  store::Store& store_;
  const store::PackingMoves moves_;
  const Clock& clock_;
  const double usable_cpus_;
  HotValues hot_;
  // Only the first thread feeds the savings, learns, and makes hot values plain.
  Savings savings_;
  Learner learner_;
  std::deque<PackingThread> threads_;
  std::atomic<uint64_t> requests_for_room_ = 0;
  mutable Mutex rules_mutex_;
  std::shared_ptr<const Rules> rules_ GUARDED_BY(rules_mutex_);
};

}  // namespace ringcache::compression
