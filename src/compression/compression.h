#pragma once

#include "compression/threads.h"

namespace ringcache::compression {

// Packs a store's values while it is short of room. The owner provides the threads, and this class paces
// them: together they take no more than a quarter of a CPU for each worker, and nothing while there is
// nothing to do. Thread-safe.
class Compression final : private store::PackingListener {
 public:
  // `usable_cpus` is what the affinity mask and a cgroup's quota allow the process.
  Compression(store::Store& store, std::shared_ptr<const Rules> rules, double usable_cpus,
              const Clock& clock);
  Compression(const Compression&) = delete;
  Compression& operator=(const Compression&) = delete;
  ~Compression();

  // The number of threads that the owner must provide, which is one for every four workers.
  size_t threads() const { return threads_.all.size(); }
  // Does the work of the thread with this number, until `stop` is requested. It can be called again after
  // that.
  void run(size_t thread, const std::stop_token& stop);

  // Puts new rules in force. If a family opts out, its values are made plain in the background, and the other
  // values move to a dictionary that holds nothing of it. If compression is turned off as a whole, values
  // stay packed until they are written or read often.
  void set_rules(std::shared_ptr<const Rules> rules) noexcept;
  Figures figures() const;

 private:
  void on_stores() override;
  void on_flush() override { threads_.wake_all(); }
  void on_sampled_hit(uint64_t hash) override;
  void ask_for_room() override;
  bool is_making_room() const override;

  PackingThreads threads_;
};

}  // namespace ringcache::compression
