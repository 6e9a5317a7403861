#pragma once

#include <array>

#include "store/eviction/filter.h"
#include "store/eviction/model.h"
#include "store/index.h"

namespace ringcache::store::eviction {

struct Victim {
  uint64_t hash = 0;
  Ref ref = kNoRef;
};

// Finds the lowest-ranked items of one shard without keeping them in any order. A hand goes round the shard's
// memory in runs of 2 KiB, in a scattered order, and so meets each item in proportion to its size. The ranks
// in its latest runs give a threshold, and the items that it finds at or under that wait in a short queue.
//
// Invariants:
// - A queued victim is only a guess: it is checked against the index and ranked again before it is given out.
// - Each search scans a bounded number of runs.
class VictimSearch {
 public:
  // A search for items that will not be lost need not honour the bands' shares.
  enum class Shares : uint8_t { kHonour, kIgnore };

  VictimSearch(const Model& model, const Slabs& slabs, const Index& index, Shares shares)
      : model_(model), slabs_(slabs), index_(index), shares_(shares) {}

  // Returns a linked item that is not pinned and ranks no higher than `ceiling`, or none. Under a ceiling
  // that leaves out the items in regular use, it finds none once the other items have less than a
  // sixty-fourth of the shard. The filter may be null. It adds the cost of the search to `effort`, in the
  // units of Allocator::effort.
  Victim next(Rank ceiling, const Filter* filter, uint64_t& effort);
  // Returns the highest rank that the next victims will have.
  Rank threshold(const Filter* filter);
  // Caps the items' ages on up to this many pages, if the hand is too slow to keep them from wrapping around.
  // Returns false if that is not due.
  bool cap_ages(size_t pages) { return model_.tick() - capped_at_ >= kCappingPeriod && go_on_capping(pages); }

  // What follows needs no lock.
  // The victim that the next search will try first, or one that has been given out.
  Victim upcoming() const { return {upcoming_hash_, upcoming_ref_}; }
  // Prefetches the members that the next search will need. Call it once the cache line that `upcoming` reads
  // has arrived.
  void prefetch() const {
    prefetch_to_read(&queue_[front_]);
    prefetch_to_write(&next_runs_);
  }
  // Returns the threshold of the last scan, or 0 if that is out of date.
  Rank known_threshold() const { return is_current() ? threshold_.get() : 0; }
  // Whether a search in this tick, under this ceiling or a higher one, has found nothing.
  bool is_exhausted(Rank ceiling) const {
    return exhausted_until_ == model_.tick() + 1 && ceiling <= exhausted_ceiling_;
  }

 private:
  static constexpr size_t kRunSize = 2 * kKiB;
  static constexpr uint32_t kRunsPerPage = kPageSize / kRunSize;
  static constexpr size_t kMostRunsPerScan = 16;
  static constexpr size_t kSamples = 512;
  static constexpr size_t kQueueSize = 64;
  // A lap or a pass begins within this many ticks of the last, and has as many again before an age wraps
  // around.
  static constexpr Tick kCappingPeriod = (UINT8_MAX - kOldestAge) / 2;

  struct Search;

  static size_t start_of(uint32_t run) { return run % kRunsPerPage * kRunSize; }
  bool is_current() const { return model_.tick() - scanned_at_ <= 4; }
  void use(const Filter* filter);
  Tick stay_of(SizeBand band) const { return shares_ == Shares::kHonour ? model_.shares().stay_of(band) : 0; }
  Rank rank_of(Item& item, Tick tick) const;
  Victim take_queued(const Search& search);
  Victim search_on(Search& search);
  void scan(Search& search);
  void move_hand(Search& search);
  void scan_run(Search& search, uint32_t run);
  void resample();
  size_t samples_under(int rank) const;
  void update_threshold();
  bool go_on_capping(size_t pages);

  // Each eviction writes these, so they follow the Policy's own counts on one cache line.
  Relaxed<uint64_t> upcoming_hash_;
  Relaxed<Ref> upcoming_ref_;
  Relaxed<uint8_t> front_;
  uint8_t queued_ = 0;
  uint16_t samples_taken_ = 0;
  uint32_t hand_ = 0;  // a run: its page's slot, times kRunsPerPage, plus its place in the page
  uint32_t moves_in_lap_ = 0;
  uint64_t : 64;  // the rest of that line

  const Model& model_;
  const Slabs& slabs_;
  const Index& index_;
  const Filter* filter_ = nullptr;  // valid only during a call
  uint32_t filter_kind_ = 0;
  const Shares shares_;
  Relaxed<Rank> exhausted_ceiling_;
  Relaxed<Rank> threshold_;
  uint16_t runs_per_scan_ = kMostRunsPerScan;
  Relaxed<Tick> scanned_at_ = Tick{0} - kOldestAge;
  Relaxed<Tick> exhausted_until_;
  uint32_t laps_ = 0;
  Tick lap_began_ = 0;
  Tick capped_at_ = 0;  // when the last complete lap or pass began
  Tick pass_began_ = 0;
  Slot pass_cursor_ = kNoSlot;
  // The runs of the next scan, which are already being fetched. A 0 ends them.
  std::array<uint32_t, kMostRunsPerScan> next_runs_{};
  std::array<Rank, kSamples> samples_{};  // a ring
  std::array<Victim, kQueueSize> queue_;  // a ring
};

}  // namespace ringcache::store::eviction
