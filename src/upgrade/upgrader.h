#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/log.h"
#include "base/relaxed.h"
#include "process/notifier.h"
#include "process/signals.h"
#include "upgrade/handover.h"

namespace ringcache::upgrade {

// What an upgrade asks of the running cache, on the main thread.
class Cache {
 public:
  struct Paused {
    std::vector<net::DetachedConnection> connections;
    bool has_items = false;  // whether a donor is needed
    uint64_t flash_token = 0;
    uint8_t owed_mark = 0;  // as in Handover
  };

  // Whether items are still arriving, from an earlier upgrade or a takeover.
  virtual bool is_copying() const = 0;
  // Fills in the handover's fields that the cache knows: its settings and listeners, and whether it relays.
  virtual void describe(Handover& handover) = 0;
  // The least that the two processes need together, beyond what this one has.
  virtual size_t memory_for_upgrade() const = 0;

  // These four call the net::Worker methods of the same names on every worker, and combine the results.
  virtual void prepare_to_detach() = 0;
  virtual void cancel_preparation() = 0;
  virtual bool is_ready_to_detach() const = 0;
  virtual size_t bytes_to_detach() const = 0;

  // Stops the cache's threads, releases its files and returns its connections. It returns nothing if the
  // pause must be tried again later, and throws std::runtime_error if it is impossible. In both cases the
  // cache goes on serving.
  virtual std::optional<Paused> pause() = 0;
  // Undoes `pause` after an upgrade has failed. If it throws, the process must exit.
  virtual void resume(std::vector<net::DetachedConnection> connections) = 0;
  // Sends the items to the new program. It runs in the donor, after `pause`, and returns once all are sent or
  // the channel has closed.
  virtual void donate(Fd channel) = 0;

 protected:
  ~Cache() = default;
};

// How many upgrades this process has had, and how many have failed. Any thread may read the counts.
struct Counts {
  Relaxed<uint64_t> upgrades;
  Relaxed<uint64_t> failures;
};

// Carries out SIGUSR2 on the main thread, and sees the donor of the last upgrade to its end.
class Upgrader {
 public:
  struct Context {
    process::Command program;
    Cache& cache;
    Counts& counts;
    // Fills in the handover's fields about the process, such as its log, its pid file and its kept files.
    std::function<void(Handover&)> describe_process;
    const process::Signals& stop_signals;  // only polled, and left for the main loop to read
    const process::Notifier& notifier;
    const Log& log;
  };

  explicit Upgrader(Context context) : context_(std::move(context)) {}
  Upgrader(const Upgrader&) = delete;
  Upgrader& operator=(const Upgrader&) = delete;
  // Kills the donor, if it still runs.
  ~Upgrader();

  // Reports the upgrade's outcome and starts to watch its donor. Call it once this program serves. `failure`
  // is Inheritance::failure.
  void announce(const Handover& handover, const std::optional<std::string>& failure);
  void request();
  // Call it after each signal, SIGCHLD among them, and often while `is_busy`. It does not return from an
  // upgrade that succeeds.
  void step();
  bool is_busy() const { return is_requested_ || donor_ != 0 || is_completing_; }

 private:
  void watch_donor();
  bool must_wait() const { return donor_ != 0 || is_completing_ || context_.cache.is_copying(); }
  // Returns only if the upgrade has failed or has been put off, and logs which.
  void attempt();
  void check_memory() const;
  std::optional<Cache::Paused> pause_when_ready(Handover& handover);
  [[noreturn]] void hand_over(Handover& handover, Cache::Paused& paused);
  void report_failure(std::string_view cause) const;
  uint64_t attempts() const { return context_.counts.upgrades + context_.counts.failures; }

  const Context context_;
  bool is_requested_ = false;
  bool has_fallen_back_ = false;
  // The donor has gone, but the items may still have to be fitted into a lower memory limit.
  bool is_completing_ = false;
  pid_t donor_ = 0;
  std::optional<Nanos> donor_idle_since_;
};

}  // namespace ringcache::upgrade
