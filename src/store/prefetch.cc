// A prefetch that misses the TLB holds up the instructions behind it until its page walk is over, and only
// walks that are close together overlap. So all addresses of a round are worked out first, and then fetched
// in a loop that does nothing else. Mixed in with other work, the same prefetches take twice as long.
#include <array>

#include "store/store.h"

namespace ringcache::store {
namespace {

// The header, a usual key and a small value. The processor follows a larger one by itself.
constexpr std::array<size_t, 4> kOffsetsInItem = {0, 64, 128, 159};

struct Lookup {
  const Index* index;
  const Index::Bucket* bucket;
  uint64_t hash;
};

}  // namespace

void Store::prefetch(std::span<const uint64_t> hashes) const {
  std::array<Lookup, kMostPrefetched> lookups;
  size_t open = 0;
  for (const uint64_t hash : hashes) {
    const Index& index = shard_of(hash).index();
    lookups[open++] = {&index, &index.home(hash), hash};
  }
  for (const Lookup& lookup : std::span(lookups).first(open)) __builtin_prefetch(lookup.bucket);

  // The second round is for the few keys that lie in an overflow bucket.
  for (int round = 0; round < 2 && open != 0; ++round) {
    std::array<const char*, 2 * kMostPrefetched> items;
    size_t found = 0;
    for (const Lookup lookup : std::span(lookups).first(std::exchange(open, 0))) {
      const Index::Lead lead = lookup.index->follow(*lookup.bucket, lookup.hash);
      if (lead.item != nullptr) items[found++] = lead.item;
      if (lead.other_item != nullptr) items[found++] = lead.other_item;
      if (lead.overflow != nullptr) lookups[open++] = {lookup.index, lead.overflow, lookup.hash};
    }
    for (const Lookup& lookup : std::span(lookups).first(open)) __builtin_prefetch(lookup.bucket);
    for (const char* item : std::span(items).first(found)) {
      for (const size_t offset : kOffsetsInItem) __builtin_prefetch(item + offset);
    }
  }
}

}  // namespace ringcache::store
