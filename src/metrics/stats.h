#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "base/mutex.h"
#include "metrics/reading.h"
#include "metrics/sources.h"

namespace ringcache::metrics {

// Reads the server's figures, and turns them into the rows of `stats`. Any thread may call it.
class Stats {
 public:
  using Rows = std::vector<std::pair<std::string, std::string>>;

  explicit Stats(const Sources& sources);

  // Each of these returns the rows of one group of the `stats` command.
  Rows general() const;
  Rows items() const;
  Rows slabs() const;
  Rows sizes() const;
  // Takes the rows of the options in force, and corrects and completes them for `stats settings`.
  Rows settings(Rows rows) const;
  Rows hot_keys() const;
  Rows hot_bytes() const;
  Rows hot_misses() const;
  Rows stampedes() const;
  Rows misses() const;
  Rows sizing() const;
  Rows clients() const;
  Rows latency() const;
  // These two are in delay_stats.cc.
  Rows stalls() const;
  Rows slow_log(bool with_keys) const;
  // Returns the rows of `stats families`. The census must be complete.
  Rows families(const observe::Families::Census& census) const;
  // Runs `stats reset`. Only its own worker may write a counter, so the counters are not cleared. Their
  // present values become a baseline, which later replies subtract.
  void reset();
  // Remembers who has sent the last `flush_all`, and that it takes effect after `delay`.
  void note_flush(const net::Peer& client, Seconds delay);

  Reading read() const;
  // Returns a reading that also has the clients and the named families. That takes some milliseconds.
  Reading read_for_prometheus() const;

 private:
  class Report;

  std::shared_ptr<const Reading> baseline() const;
  LastFlush last_flush() const;

  const Sources sources_;
  const Seconds started_at_;
  mutable Mutex baseline_lock_;
  std::shared_ptr<const Reading> baseline_ GUARDED_BY(baseline_lock_);  // null until a reset
  mutable Mutex last_flush_lock_;
  LastFlush last_flush_ GUARDED_BY(last_flush_lock_);
};

}  // namespace ringcache::metrics
