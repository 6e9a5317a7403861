#pragma once

#include <shared_mutex>

#include "base/thread.h"
#include "importing/import.h"
#include "importing/item_source.h"
#include "snapshot/format.h"
#include "tiering/tier.h"
#include "upgrade/channel.h"
#include "upgrade/downsizing.h"

namespace ringcache::upgrade {

// The new process's part in an upgrade. On each lane, a thread orders the keys that requests wait for, and
// with them a stream of the other items, and imports what comes.
//
// Invariant: a job ends only once all of its lane's deliveries up to its own are imported. The donor sends
// each item once, so a key that it no longer has is then here already.
class Receiver final : public importing::ItemSource, private tiering::Arrivals {
 public:
  struct Machine {
    uint64_t headroom;  // how many more bytes the two processes may take
    size_t cpus;
  };

  // `socket` leads to the donor. `tier` is null without flash, and `has_old_values` says whether its files
  // still hold the values of the donor's stubs. `set_limit` is used if the store is too small for the donor's
  // items.
  Receiver(Fd socket, store::Store& store, tiering::Tier* tier, bool has_old_values, Machine machine,
           Downsizing::SetLimit set_limit, const Clock& clock, const Log& log);
  Receiver(const Receiver&) = delete;
  Receiver& operator=(const Receiver&) = delete;
  virtual ~Receiver() { stop(); }

  // `greet` reads the donor's greeting. Call it once the workers are made, and before they or the tier's
  // thread run. Call `start`, which begins the copy, once they run. Both do nothing if the import has ended.
  void greet(const std::function<void(size_t worker)>& wake_worker);
  void start();
  // Blocks until the import has ended, and calls `on_progress` about once a second.
  void wait_for_items(const std::function<void()>& on_progress) const;
  // Call it once the workers and the tier's thread have stopped, and before they are destroyed. Items that
  // have not arrived are lost.
  void stop();

  importing::Import& import() override { return import_; }
  std::shared_ptr<importing::Job> fetch(size_t worker, const protocol::Request& request, Millis now) override;
  Millis timeout() const override;
  importing::Figures figures() const override;
  std::string_view begin() override { return "OK"; }
  std::string_view finish() override { return "CLIENT_ERROR an upgrade ends by itself"; }

 private:
  // The fetch of one key. It always counts as a success, since any failure ends the whole import.
  struct KeyJob : importing::Job {
    KeyJob(importing::Mailbox& its_mailbox, const store::Key& its_key)
        : Job(its_mailbox), key(its_key.text), hash(its_key.hash) {
      has_succeeded = true;
    }

    const std::string key;
    const uint64_t hash;
  };
  using Queue = importing::JobQueue<KeyJob>;
  class Lane;

  bool go_on() const override { return !import_.has_ended(); }
  void ask_for(std::string_view key) override;
  size_t awaited() override;

  size_t lane_of(const KeyJob& job) const { return store::shard_bits(job.hash) % lanes_; }
  void submit(const std::shared_ptr<KeyJob>& job);
  void run();
  std::vector<Fd> agree_on_lanes(size_t most);
  void run_lane(size_t number, Channel& channel) noexcept;
  void plan_memory();
  void limit_memory(uint64_t reported);
  void end(importing::Problem problem, std::string_view cause = {}) noexcept;

  store::Store& store_;
  tiering::Tier* const tier_;
  const flash::RegionLog* const flash_;  // null unless it holds the values of the donor's stubs
  const Clock& clock_;
  const Log& log_;
  const int64_t offset_;
  const Millis began_at_;
  const Machine machine_;
  importing::Import import_;
  Downsizing downsizing_;
  Doorbell interrupt_;
  Channel first_channel_;
  // These two are set by `greet`.
  Greeting greeting_;
  uint64_t budget_ = 0;      // as in an Order
  std::mutex memory_mutex_;  // guards the next two members
  uint64_t donor_resident_ = UINT64_MAX;
  uint64_t first_donor_resident_ = 0;
  // Until the lanes are agreed on, all jobs go to the first queue. They are then sorted out under this lock.
  std::shared_mutex routing_mutex_;
  size_t lanes_ = 1;
  std::array<Queue, kMostLanes> queues_;
  importing::Mailbox tier_mailbox_;
  size_t awaited_by_tier_ = 0;
  Thread thread_;
};

}  // namespace ringcache::upgrade
