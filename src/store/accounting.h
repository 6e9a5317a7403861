#pragma once

#include <array>

#include "store/families/accounts.h"
#include "store/flash/accounts.h"
#include "store/packing/accounts.h"

namespace ringcache::store {

// What one shard holds and has done, for the stats.
//
// Invariant: a band's items and bytes are the sums over the linked items of its sizes. A packed item counts
// there as if it were plain.
class Accounting {
 public:
  explicit Accounting(FlashState& flash)
      : is_detailed_(flash.is_on()), has_flash_(flash.is_on()), flash_(flash), families_(flash) {}

  void add(const Item& item, uint64_t hash, Slabs::Page& page);
  void subtract(const Item& item, uint64_t hash);
  // Whether an overwrite within a chunk must be told as a `subtract` and an `add`, and not as a `resize`.
  bool is_detailed() const { return is_detailed_; }
  FlashAccounts& flash() { return flash_; }
  const PackingAccounts& packing() const { return packing_; }
  FamilyAccounts& families() { return families_; }
  const FamilyAccounts& families() const { return families_; }
  // As FamilyAccounts::restart.
  void count_families(std::shared_ptr<FamilyTable> table, std::vector<FamilyAccounts::Account> accounts,
                      bool is_empty) {
    is_detailed_ = has_flash_ || table;
    families_.restart(std::move(table), std::move(accounts), is_empty);
  }
  // Before `item` is overwritten within its chunk.
  void resize(ItemBits item, const Shape& shape) {
    BandUsage& band = bands_[band_of_class(shape.head_class)];
    band.payload_bytes += size_t{shape.inline_size} - item.inline_size;
    band.used_bytes += shape.used_bytes - item.head_size();
  }

  void count_eviction(const Item& item, Seconds now);
  void count_reclaim(const Item& item);
  void count_out_of_memory(size_t item_size) { ++bands_[band_of_size(item_size)].out_of_memory; }
  void count_compaction() { ++pages_compacted_; }

  // Adds these counts to `usage`, and the memory of the shard's chunks.
  void add_to(Usage& usage, const Slabs& slabs) const;
  // Needs no lock.
  void prefetch_for_insert() const { prefetch_to_write(&bands_[usual_band_]); }

 private:
  // An insert and an eviction write only the first line of one.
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
