#pragma once

#include "base/log.h"
#include "base/thread.h"
#include "tiering/recent_reads.h"
#include "tiering/reclaimer.h"
#include "tiering/write_budget.h"

namespace ringcache::tiering {

struct Options {
  static constexpr uint32_t kNoAge = UINT32_MAX;

  size_t workers = 1;
  uint64_t daily_write_budget = 0;  // bytes; 0: none
  uint32_t item_age = kNoAge;       // a value that is idle for so many seconds moves though memory has room
  uint32_t recache_rate = 2000;     // 0: no value comes back to memory; 1: each that is read; else hot ones
};

// Joins the store to a log on flash. Its thread moves values there a little ahead of need, and reclaims the
// log's regions. The workers read through service::FlashReads.
//
// Invariant: only `decide` tells the store whether a write that finds no room should wait or evict, and it
// says "wait" only while the log can take values.
class Tier final : private store::FlashMoves::Sink, private store::FlashListener {
 public:
  // A read that takes longer is a miss, but its value is kept.
  static constexpr Millis kReadTimeout = 10'000;

  // The store must have been made with the log's `largest_value`.
  Tier(flash::RegionLog& log, store::Store& store, const Options& options, const Clock& clock,
       const Log& messages);
  Tier(const Tier&) = delete;
  Tier& operator=(const Tier&) = delete;
  virtual ~Tier() { store_.flash().set_listener(nullptr); }

  flash::RegionLog& log() const { return log_; }

  // Announces that stubs will arrive from an earlier process while this one serves. Call it before `start`.
  // `arrivals` must outlive the tier's thread.
  void expect(Arrivals& arrivals) { reclaimer_.expect(arrivals); }
  // Marks the files as in use, and lets values move there. Call it after any snapshot has been loaded, and
  // before anything is served.
  void start();
  // `run` is the loop of the tier's thread. It returns when it is asked to stop, and may then be run again.
  // Tests call `step` instead, which does one piece of work and returns whether more is due at once.
  void run(const std::stop_token& stop);
  bool step();

  // What follows is for any thread.
  // Call it about once a second, from one thread. It notices a device that has stalled, and logs each change
  // of health.
  void check_health();
  Health health() const;
  Figures figures() const;

  uint32_t item_age() const { return item_age_; }
  void set_item_age(uint32_t seconds);
  uint32_t recache_rate() const { return recache_rate_; }
  void set_recache_rate(uint32_t rate) { recache_rate_ = rate; }

  // Wakes the tier's thread if it sleeps.
  void wake() { sleeper_.wake(); }

  // For the workers.
  ReadCounters& read_counters(size_t worker) { return read_counters_[worker]; }
  EvictedKeys& evicted_keys() { return reclaimer_.evicted_keys(); }
  // Counts a value that is served from flash, and returns whether it should come back to memory.
  bool should_recache(size_t worker, uint64_t hash, size_t size) {
    return recache_rate_ == 1 || (recache_rate_ != 0 && recent_reads_.count_read(worker, hash, size));
  }
  // Records the outcome of a read of the device: 0, an errno, or ETIMEDOUT if the read was given up.
  void note_read(int error, Millis now);
  // For a while after reads have stalled or kept failing, values on flash miss at once, and are kept.
  bool may_read(Millis now) const { return now >= reads_paused_until_; }

 private:
  std::optional<store::FlashLocation> append_at_once(std::string_view key,
                                                     std::span<const std::string_view> value) override;
  std::optional<store::FlashLocation> append(std::string_view key,
                                             std::span<const std::string_view> value) override;
  void on_shortage() override { sleeper_.wake(); }
  void on_wait(Millis waited) override;
  void evict_for_a_while(Millis now);
  void decide(Millis now);
  bool has_stalled() const;
  void look_for_stall(Millis now);
  void log_lost_values() REQUIRES(mutex_);
  bool may_write(Millis now);
  bool move_idle(Seconds now);

  flash::RegionLog& log_;
  store::Store& store_;
  const Clock& clock_;
  const Log& messages_;
  const uint64_t daily_write_budget_;
  Relaxed<uint32_t> item_age_;
  Relaxed<uint32_t> recache_rate_;
  std::vector<ReadCounters> read_counters_;
  RecentReads recent_reads_;

  // These belong to the tier's thread.
  store::FlashMoves moves_;
  Reclaimer reclaimer_;
  WriteBudget budget_;
  std::optional<store::FlashMoves::Cursor> idle_cursor_;
  Seconds last_idle_pass_ = 0;
  Millis next_retry_ = 0;
  size_t wanted_room_ = flash::RegionLog::kLargestAtOnce;  // larger while a large value waits for room
  Relaxed<Health> write_health_;
  Relaxed<bool> takes_values_;  // whether the log takes values, as the tier's thread last saw

  ParkingLock decision_lock_;  // keeps an earlier decision from replacing a later one
  std::atomic<Millis> evicting_until_ = 0;

  // These belong to the thread that calls `check_health`.
  Millis checked_at_ = 0;
  Millis running_since_ = 0;
  std::atomic<Millis> stalled_wait_ = 0;  // the start of the last wait for the device that has taken too long

  std::atomic<unsigned> read_errors_in_a_row_ = 0;
  std::atomic<int> read_error_ = 0;
  std::atomic<Millis> reads_paused_until_ = 0;

  Sleeper sleeper_;
  Mutex mutex_;
  std::string write_failure_ GUARDED_BY(mutex_);
  Health logged_health_ GUARDED_BY(mutex_) = Health::kWorking;
  Millis warned_at_ GUARDED_BY(mutex_) = 0;
  uint64_t logged_losses_ GUARDED_BY(mutex_) = 0;
  Millis losses_logged_at_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ringcache::tiering
