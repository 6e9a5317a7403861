#pragma once

#include "base/thread.h"
#include "importing/import.h"
#include "importing/item_source.h"
#include "tiering/tier.h"
#include "upgrade/channel.h"

namespace ringcache::upgrade {

// The new process's part in an upgrade: orders the keys that requests wait for, and with them a stream of the
// other items, and imports them on a thread of its own.
//
// Invariant: a job ends only once all deliveries up to its own are imported. The donor sends each item once,
// so a key that it no longer has is then here already.
class Receiver final : public importing::ItemSource {
 public:
  // `tier` is null without flash. If it `has_old_values`, its files hold those of the donor's stubs.
  Receiver(Fd socket, store::Store& store, tiering::Tier* tier, bool has_old_values, const Clock& clock,
           const Log& log);
  Receiver(const Receiver&) = delete;
  Receiver& operator=(const Receiver&) = delete;
  virtual ~Receiver() { stop(); }

  // Call it once the workers are made, and before they or the tier's thread run. After the first time it does
  // nothing.
  void start(const std::function<void(size_t worker)>& wake_worker);
  // `on_progress` is called about once a second.
  void wait_for_items(const std::function<void()>& on_progress) const;
  // Call it once the workers have stopped, and before they are destroyed. Items that have not arrived are
  // lost.
  void stop();

  importing::Import& import() override { return shared_; }
  std::shared_ptr<importing::Job> fetch(size_t worker, const protocol::Request& request, Millis now) override;
  Millis timeout() const override;
  importing::Figures figures() const override;
  std::string_view begin() override { return "OK"; }
  std::string_view finish() override { return "CLIENT_ERROR an upgrade ends by itself"; }

 private:
  struct KeyJob : importing::Job {
    KeyJob(importing::Mailbox& its_mailbox, std::string_view its_key) : Job(its_mailbox), key(its_key) {}

    const std::string key;
  };
  using Problem = importing::Problem;

  void greet();
  void run();
  void receive_all();
  void order(Nanos now);
  // Returns whether the donor has more.
  bool receive_order();
  void store_records(std::string_view records);
  void end(Problem problem, std::string_view cause = {});

  store::Store& store_;
  tiering::Tier* tier_;
  const Clock& clock_;
  const Log& log_;
  importing::Import shared_;
  importing::JobQueue<KeyJob> queue_;
  Doorbell interrupt_;
  Channel channel_;
  const flash::RegionLog* flash_;
  const int64_t offset_;
  const Millis began_at_;
  uint64_t budget_ = 0;
  std::string unsent_reserves_;  // for the first order
  uint64_t most_resident_ = 0;   // of both processes
  uint64_t donor_resident_ = 0;
  Nanos last_jobs_at_ = 0;
  std::vector<std::shared_ptr<KeyJob>> ordered_;
  std::vector<std::pair<snapshot::Record, uint64_t>> records_;
  Thread thread_;
};

}  // namespace ringcache::upgrade
