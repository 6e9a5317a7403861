#pragma once

#include <atomic>

#include "store/families/matcher.h"
#include "store/shard_context.h"

namespace ringcache::store {

// What the items of one family take, or a change of that.
struct FamilyBytes {
  int64_t in_memory = 0;  // as the stat `bytes`
  int64_t movable = 0;    // the part of that which a flash tier could take
  int64_t on_flash = 0;   // values
};

// The families of one set of prefixes, with their shares and what all shards together hold of each. A family
// is known by the index of its rule. Thread-safe.
//
// Invariant: all shards together hold back no more than a 256th of a family's smaller share from its counts.
class FamilyTable {
 public:
  FamilyTable(std::span<const FamilyRule> rules, ShardContext& shared)
      : matcher_(rules),
        families_(rules.size() + 1),
        shared_(shared),
        shards_counting_(shared.shards.size()) {}

  size_t size() const { return families_.size(); }
  size_t family_of(std::string_view key) const { return matcher_.family_of(key); }
  // Sets each family's reserve and limit. The rules must have the prefixes that the table was made with.
  // Reserves that are too large together are cut in proportion. Only one thread at a time may call it.
  void set_shares(std::span<const FamilyRule> rules, size_t memory_limit);

  // A shard reports a family's bytes once they have changed by more than this.
  int64_t report_step(size_t family) const { return families_[family].report_step; }
  void report(size_t family, const FamilyBytes& change);
  void report_band(size_t family, eviction::SizeBand band, int64_t more_bytes);
  // Each shard calls it once, when it has counted all of its items.
  void report_counted() { --shards_counting_; }
  bool is_counted() const { return shards_counting_ == 0; }
  // Tells the rest of the store what the reserves hold. Each report does that by itself.
  void publish_reserves() const;

  // A family's reserve and limit in bytes, or 0 if it has none.
  int64_t reserve(size_t family) const { return families_[family].reserve; }
  int64_t limit(size_t family) const { return families_[family].limit; }
  FamilyBytes bytes(size_t family) const;
  // These two allow a margin for the changes that shards have held back, so they may say yes for a family
  // that is just over its reserve.
  bool is_within_reserve(size_t family) const { return fits_reserve(family, families_[family].in_memory); }
  bool is_within_reserve_with_flash(size_t family) const {
    return fits_reserve(family, families_[family].in_memory + families_[family].on_flash);
  }
  bool is_reserved(std::string_view key) const { return has_reserves_ && is_within_reserve(family_of(key)); }
  bool has_reserves() const { return has_reserves_; }
  // A number that changes whenever the answer of `is_within_reserve` does, for any family.
  uint32_t version() const { return version_.load(std::memory_order_relaxed); }
  // Whether a family at its limit may move more values to flash. A sixteenth of its limit is kept for values
  // in memory.
  bool has_values_to_spare(size_t family) const { return families_[family].movable > limit(family) / 16; }

 private:
  static constexpr int64_t kErrorsPerShare = 256;

  struct alignas(kCacheLine) Family {
    Relaxed<int64_t> reserve;
    Relaxed<int64_t> limit;
    Relaxed<int64_t> report_step;
    std::atomic<int64_t> in_memory = 0;
    std::atomic<int64_t> movable = 0;
    std::atomic<int64_t> on_flash = 0;
    std::array<std::atomic<int64_t>, eviction::kStubs + 1> by_band{};
  };

  bool fits_reserve(size_t family, int64_t bytes) const {
    const int64_t most = reserve(family);
    return most != 0 && bytes <= most + most / kErrorsPerShare;
  }

  const FamilyMatcher matcher_;
  std::vector<Family> families_;
  ShardContext& shared_;
  std::atomic<size_t> shards_counting_;
  Relaxed<bool> has_reserves_;
  alignas(kCacheLine) std::atomic<uint32_t> version_ = 0;
};

// The sum of the rules' reserves under a memory limit.
uint64_t total_reserve(std::span<const FamilyRule> rules, size_t memory_limit);

}  // namespace ringcache::store
