#pragma once

#include <optional>
#include <vector>

#include "flash/region_scan.h"
#include "store/flash/moves.h"
#include "tiering/arrivals.h"
#include "tiering/evicted_keys.h"
#include "tiering/figures.h"

namespace ringcache::tiering {

// Frees the log's regions, one at a time and in short steps, on the log's writing thread. It counts what is
// live in each region. If at least a fifth of the emptiest is dead, it writes the rest of that one again.
// Otherwise the file is full, and it evicts the values of the oldest, apart from those that a reserve keeps.
// For a while after that it prefers evicting to a costly compaction, which limits the wear of a file that is
// too small for its data.
//
// While an upgrade's stubs are still arriving, the count misses live values in the regions that the old
// process wrote. The reclaimer then asks for the keys of one such region after another, until it has found a
// region that is worth compacting.
//
// Invariant: new values leave room for all that a compaction may still have to write.
class Reclaimer {
 public:
  Reclaimer(flash::RegionLog& log, store::Store& store, store::FlashMoves& moves)
      : log_(log), store_(store), moves_(moves), is_unknown_(log.layout().region_count()) {}

  // Marks the regions that are in use now as ones whose stubs have yet to come from `arrivals`.
  void expect(Arrivals& arrivals);
  // Does a short piece of work. Returns false if there is nothing to do now.
  bool step(Seconds now);
  // Whether a new record of this size would leave the room that the invariant demands.
  bool has_room_for_new(size_t record_size) const;
  // Whether the last count found the files full while evictions are forbidden.
  bool is_stuck() const { return stuck_at_.has_value(); }
  EvictedKeys& evicted_keys() { return evicted_keys_; }
  const ReclaimCounters& counters() const { return counters_; }

 private:
  enum class Phase { kIdle, kCounting, kAsking, kRescuing, kEvicting };

  bool begin(Seconds now);
  void count(const store::Item& stub);
  void choose(Seconds now);
  bool should_compact(double least_live_share, double live_share_of_file);
  bool ask_for_some();
  bool rescue_some(Seconds now);
  bool evict_some(Seconds now);

  flash::RegionLog& log_;
  store::Store& store_;
  store::FlashMoves& moves_;
  Phase phase_ = Phase::kIdle;
  store::FlashMoves::Cursor cursor_;
  std::vector<uint64_t> live_;                             // live bytes in each region
  std::vector<uint64_t> reserved_;                         // the live bytes that a reserve protects
  std::function<bool(std::string_view key)> is_reserved_;  // empty without reserves
  Arrivals* arrivals_ = nullptr;
  std::vector<bool> is_unknown_;  // for each region: stubs of it may have been missing when it was counted
  std::vector<bool> is_counted_;  // for each region: it was closed when the count began
  size_t region_ = 0;             // the region that is being freed
  bool is_compacting_ = false;
  uint64_t scanned_ = 0;  // bytes of `region_` that a compaction has passed
  uint64_t evicted_ = 0;  // values that have been evicted from `region_`
  uint64_t evictions_for_memory_ = 0;
  uint64_t bytes_when_counted_ = 0;
  bool memory_is_full_ = false;
  // What compactions have written beyond their allowance, in regions. It is capped at the size of the tier.
  double excess_writes_ = 0;
  bool has_overflowed_ = false;
  std::optional<flash::RegionScan> scan_;
  std::optional<Seconds> stuck_at_;
  ReclaimCounters counters_;
  EvictedKeys evicted_keys_;
};

}  // namespace ringcache::tiering
