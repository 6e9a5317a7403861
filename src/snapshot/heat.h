#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <optional>

#include "snapshot/format.h"
#include "store/families/rules.h"
#include "store/options.h"

// Chooses the items to keep when a warm restart, an upgrade or a takeover brings more than fits.
namespace ringcache::snapshot {

// How much an item deserves to stay. Hotter items have higher numbers.
using Heat = uint8_t;
using BytesByHeat = std::array<uint64_t, 256>;

Heat heat_of(const RecordHeader& record, uint32_t saved_at, store::PolicyKind policy);

// The heat and the size of one item, which is all that the choice needs to know of it.
struct Claim {
  Claim(const RecordHeader& record, Heat its_heat, std::optional<store::KeyShares> its_shares);

  Heat heat;
  std::optional<store::KeyShares> shares;  // of its family
  uint64_t bytes;                          // as a share counts them
  uint64_t footprint;                      // what it takes of the store's memory
};

// The bytes that a set of items needs, by heat and by family. A first pass over the items adds it up.
class Demand {
 public:
  void add(const Claim& claim);
  void merge(const Demand& other);
  uint64_t footprint() const;

 private:
  friend class Quota;

  struct Family {
    store::KeyShares shares{};
    BytesByHeat bytes{};
    BytesByHeat footprints{};
  };

  BytesByHeat footprints_{};           // of all items
  std::map<size_t, Family> families_;  // those with a share
};

// Returns how much of some free memory a quota may give to items. The rest is left for part-filled pages,
// since a store that overflowed would evict without regard to the items that are still to come.
constexpr uint64_t usable_part_of(uint64_t bytes) { return bytes / 100 * 93; }

// Admits the items that fill a budget, in whatever order they come: first the hottest of each family up to
// its reserve, and then the hottest of all the rest, within each family's limit. Thread-safe.
class Quota {
 public:
  Quota(const Demand& demand, uint64_t budget);

  bool admits(const Claim& claim);

 private:
  // Admits the hottest items up to some number of bytes.
  class Cutoff {
   public:
    void set(const BytesByHeat& demand, uint64_t budget);
    bool admits(Heat heat, uint64_t bytes);
    // Returns the fraction of `demand`, the bytes at this heat, that will be admitted. Call it before
    // `admits`.
    double part_admitted(Heat heat, uint64_t demand) const;

   private:
    int marginal_heat_ = -1;  // all hotter items fit, and those of this heat while `left_` lasts
    std::atomic<int64_t> left_ = 0;
  };

  struct Family {
    Cutoff reserve;
    Cutoff limit;
  };

  std::map<size_t, Family> families_;
  Cutoff rest_;
};

}  // namespace ringcache::snapshot
