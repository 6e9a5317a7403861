#pragma once

#include <array>

#include "store/item.h"
#include "store/usage.h"

namespace ringcache::store {

// Counts one shard's packed items.
class PackingAccounts {
 public:
  using BytesByDictionary = std::array<uint64_t, codec::kMostDictionaries>;

  // `sign` is 1 for a packed item that is linked, and -1 for one that is unlinked.
  void change(const Item& item, int64_t sign) {
    const Shape plain = plain_shape_of(item);
    const Shape packed(item);
    items_ += sign;
    plain_bytes_ += sign * item.value_size();
    saved_payload_ += sign * (item.value_size() - item.value_size_in_memory());
    saved_used_ += sign * (plain.used_bytes - packed.used_bytes);
    saved_chunks_ += sign * (plain.chunk_bytes - packed.chunk_bytes);
    by_dictionary_[item.tag().dictionary] += sign * item.value_size_in_memory();
  }

  // The bytes of the packed values that name each dictionary. A dictionary with 0 has no item in this shard.
  const BytesByDictionary& by_dictionary() const { return by_dictionary_; }
  // Takes the savings off the sum of some bands, which count items as if they were plain.
  void take_off(BandUsage& sum) const {
    sum.payload_bytes -= saved_payload_;
    sum.used_bytes -= saved_used_;
    sum.chunk_bytes -= saved_chunks_;
  }
  void add_to(PackedUsage& sum) const {
    sum.items += items_;
    sum.plain_bytes += plain_bytes_;
    sum.bytes_saved += saved_payload_;
  }

 private:
  uint64_t items_ = 0;
  uint64_t plain_bytes_ = 0;
  uint64_t saved_payload_ = 0;
  uint64_t saved_used_ = 0;
  uint64_t saved_chunks_ = 0;
  BytesByDictionary by_dictionary_{};
};

}  // namespace ringcache::store
