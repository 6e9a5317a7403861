#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "base/mutex.h"
#include "metrics/reading.h"
#include "metrics/sources.h"

namespace ringcache::metrics {

// The server's figures. Any thread may call it.
class Stats {
 public:
  using Rows = std::vector<std::pair<std::string, std::string>>;

  explicit Stats(const Sources& sources);

  // The groups of the `stats` command.
  Rows general() const;
  Rows items() const;
  Rows slabs() const;
  Rows sizes() const;
  // Completes the rows of the options.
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
  // The census must be complete.
  Rows families(const observe::Families::Census& census) const;
  // Only a worker may write its counters, so they run on, and the groups subtract what they are now.
  void reset();
  // The flush takes effect after `delay`.
  void note_flush(const net::Peer& client, Seconds delay);

  Reading read() const;
  // With the clients and the named families, which takes some milliseconds.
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
