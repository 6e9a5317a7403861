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
    bool has_items = false;  // to donate
    uint64_t flash_token = 0;
    uint8_t owed_mark = 0;  // as in Handover
  };

  // Whether items are still arriving, from an earlier upgrade or a takeover.
  virtual bool is_copying() const = 0;
  // Fills in the settings, the listeners and whether it relays.
  virtual void describe(Handover& handover) = 0;
  // The least that the two processes need together, beyond what this one has.
  virtual size_t memory_for_upgrade() const = 0;

  // As net::Worker's, for all workers.
  virtual void prepare_to_detach() = 0;
  virtual void cancel_preparation() = 0;
  virtual bool is_ready_to_detach() const = 0;
  virtual size_t bytes_to_detach() const = 0;

  // Ends its threads and lets go of its files. Empty if that must be tried again later. Throws
  // std::runtime_error if it cannot be done. In both cases it serves on.
  virtual std::optional<Paused> pause() = 0;
  // If this throws, the server is over.
  virtual void resume(std::vector<net::DetachedConnection> connections) = 0;
  // In the donor, after `pause`. It returns once the items are over, or the channel has closed.
  virtual void donate(Fd channel) = 0;

 protected:
  ~Cache() = default;
};

// Any thread may read them.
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
    // Fills in all that `Cache::describe` leaves out, and that is not the upgrade's own.
    std::function<void(Handover&)> describe_process;
    const process::Signals& stop_signals;  // it reads none of them
    const process::Notifier& notifier;
    const Log& log;
  };

  explicit Upgrader(Context context) : context_(std::move(context)) {}
  Upgrader(const Upgrader&) = delete;
  Upgrader& operator=(const Upgrader&) = delete;
  // Ends the donor.
  ~Upgrader();

  // Once the program that was given this handover serves. `failure` is Inheritance::failure.
  void announce(const Handover& handover, const std::optional<std::string>& failure);
  void request();
  // Call it after each signal, SIGCHLD among them, and often while `is_busy`. It does not return from an
  // upgrade that succeeds.
  void step();
  bool is_busy() const { return is_requested_ || donor_ != 0; }

 private:
  void watch_donor();
  bool must_wait() const { return donor_ != 0 || context_.cache.is_copying(); }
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
  pid_t donor_ = 0;
  std::optional<Nanos> donor_idle_since_;
};

}  // namespace ringcache::upgrade
