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
  const Shard* shard;
  const Index::Bucket* bucket;
  uint64_t hash;
};

}  // namespace

void Store::prefetch(std::span<const uint64_t> hashes) const {
  std::array<Lookup, kMostPrefetched> lookups;
  size_t open = 0;
  for (const uint64_t hash : hashes) {
    const Shard& shard = shard_of(hash);
    lookups[open++] = {&shard, &shard.index().home(hash), hash};
  }
  for (const Lookup& lookup : std::span(lookups).first(open)) __builtin_prefetch(lookup.bucket);
  for (const Lookup& lookup : std::span(lookups).first(open)) __builtin_prefetch(&lookup.shard->sequence());

  // The second round is for the few keys that lie in an overflow bucket.
  for (int round = 0; round < 2 && open != 0; ++round) {
    std::array<const char*, 2 * kMostPrefetched> items;
    size_t found = 0;
    for (const auto [shard, bucket, hash] : std::span(lookups).first(std::exchange(open, 0))) {
      const Index::Peek peek(*bucket, hash);
      if (peek.matches != 0) {
        items[found++] = shard->slabs().address(peek.first_of(peek.matches));
        const uint32_t others = peek.matches & (peek.matches - 1);
        if (others != 0) items[found++] = shard->slabs().address(peek.first_of(others));
      } else if (const Index::Bucket* overflow = shard->index().overflow_of(peek)) {
        lookups[open++] = {shard, overflow, hash};
      }
    }
    for (const Lookup& lookup : std::span(lookups).first(open)) __builtin_prefetch(lookup.bucket);
    for (const char* item : std::span(items).first(found)) {
      for (const size_t offset : kOffsetsInItem) __builtin_prefetch(item + offset);
    }
  }
}

}  // namespace ringcache::store
