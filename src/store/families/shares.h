#pragma once

#include "store/families/table.h"
#include "store/shard_context.h"

namespace ringcache::store {

// The rules for families that are in force in one store. Thread-safe, but only one thread at a time may
// `apply`.
class FamilyShares {
 public:
  // Whether the rules are valid under this memory limit: their reserves together are within kMostReserves,
  // and no family's limit, given as a percentage, falls below its reserve in bytes.
  static bool reserves_fit(std::span<const FamilyRule> rules, size_t memory_limit);

  explicit FamilyShares(ShardContext& shared) : shared_(shared) {}

  // Puts new rules in force, for which it locks each shard in turn. If it throws std::bad_alloc, nothing has
  // changed.
  void apply(std::vector<FamilyRule> rules, size_t memory_limit);

  std::vector<FamilyRule> rules() const;
  // Null if no family has a share.
  std::shared_ptr<const FamilyTable> table() const;
  // The lowest memory limit that the reserves fit.
  size_t least_memory_limit() const;
  std::optional<KeyShares> shares_of(std::string_view key) const;
  // Returns a row for each family with a share. It locks each shard in turn.
  std::vector<FamilyUsage> usage(Seconds now) const;

 private:
  void install(const std::shared_ptr<FamilyTable>& table);

  ShardContext& shared_;
  Relaxed<bool> has_table_;
  mutable ParkingLock lock_;  // No other lock is taken while this one is held.
  std::vector<FamilyRule> rules_ GUARDED_BY(lock_);
  std::shared_ptr<FamilyTable> table_ GUARDED_BY(lock_);
};

}  // namespace ringcache::store
