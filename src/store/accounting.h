#pragma once

#include <array>

#include "store/families/accounts.h"
#include "store/flash/accounts.h"
#include "store/packing/accounts.h"

namespace ringcache::store {

// Counts what one shard holds and what it has evicted, reclaimed and refused, for the stats.
//
// Invariant: a band's items and bytes are the sums over the linked items of its sizes. A packed item counts
// there as if it were plain.
class Accounting {
 public:
  explicit Accounting(FlashState& flash)
      : is_detailed_(flash.is_on()), has_flash_(flash.is_on()), flash_(flash), families_(flash) {}

  // Call `add` for each item that is linked, with the page of its header, and `subtract` for each that is
  // unlinked.
  void add(const Item& item, uint64_t hash, Slabs::Page& page);
  void subtract(const Item& item, uint64_t hash);
  // Whether items are also counted for flash or by family. An overwrite within a chunk must then be reported
  // as a `subtract` and an `add`, and not as a `resize`.
  bool is_detailed() const { return is_detailed_; }
  FlashAccounts& flash() { return flash_; }
  const PackingAccounts& packing() const { return packing_; }
  FamilyAccounts& families() { return families_; }
  const FamilyAccounts& families() const { return families_; }
  // Starts to count by the families of a new table. The arguments are those of FamilyAccounts::restart.
  void count_families(std::shared_ptr<FamilyTable> table, std::vector<FamilyAccounts::Account> accounts,
                      bool is_empty) {
    is_detailed_ = has_flash_ || table;
    families_.restart(std::move(table), std::move(accounts), is_empty);
  }
  // Updates the counts for an item that is about to be overwritten within its chunk, by one of this shape.
  void resize(ItemBits item, const Shape& shape) {
    BandUsage& band = bands_[band_of_class(shape.head_class)];
    band.payload_bytes += size_t{shape.inline_size} - item.inline_size;
    band.used_bytes += shape.used_bytes - item.head_size();
  }

  void count_eviction(const Item& item, Seconds now);
  void count_reclaim(const Item& item);
  void count_out_of_memory(size_t item_size) { ++bands_[band_of_size(item_size)].out_of_memory; }
  void count_compaction() { ++pages_compacted_; }

  // Adds this shard's counts to `usage`, together with the memory that its chunks take.
  void add_to(Usage& usage, const Slabs& slabs) const;
  // Prefetches the counts that the next insert will probably write. It needs no lock.
  void prefetch_for_insert() const { prefetch_to_write(&bands_[usual_band_]); }

 private:
  // Each band begins a cache line, so that an insert or an eviction writes as few lines as possible.
  struct alignas(kCacheLine) AlignedBand : BandUsage {};

  void change_packed(const Item& item, int64_t sign);
  void change_details(const Item& item, uint64_t hash, Slabs::Page* page);

  bool is_detailed_;  // with flash, or with shares for families
  const bool has_flash_;
  Relaxed<Band> usual_band_;  // of the last item added
  uint64_t pages_compacted_ = 0;
  std::array<AlignedBand, kBandCount> bands_{};
  FlashAccounts flash_;
  PackingAccounts packing_;
  FamilyAccounts families_;
};

}  // namespace ringcache::store
