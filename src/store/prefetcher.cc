#include "store/prefetcher.h"

namespace ringcache::store {

// All addresses of a round are worked out first, and then fetched in a loop that does nothing else.
void Prefetcher::fetch(const Store& store) {
  const auto keys = std::span(keys_).first(size_);
  for (Coming& key : keys) {
    key.shard = &store.shard_of(key.hash);
    prefetch_to_read(&key.shard->sequence());
  }
  std::array<Coming*, kMostKeys> sought;
  size_t open = 0;
  for (Coming& key : keys) {
    // The stamp must be older than all that the hint rests on.
    key.hint = {.stamp = key.shard->sequence().stamp()};
    key.bucket = &key.shard->unlocked_index().home(key.hash);
    sought[open++] = &key;
  }
  for (const Coming& key : keys) prefetch_to_read(key.bucket);
  // The first few writes have no requests before them to hide the wait behind.
  for (const Coming& key : keys.first(std::min(kLead, size_))) {
    if (key.to_write) approach(key);
  }

  // The second round is for the few keys that lie in an overflow bucket.
  for (int round = 0; round < 2 && open != 0; ++round) {
    std::array<const char*, 2 * kMostKeys> items;
    size_t found = 0;
    for (Coming* key : std::span(sought).first(std::exchange(open, 0))) {
      const Index::Peek peek(*key->bucket, key->hash);
      const Slabs& slabs = key->shard->unlocked_slabs();
      if (peek.matches != 0) {
        key->hint.ref = peek.first_of(peek.matches);
        items[found++] = key->hint.address = slabs.address(key->hint.ref);
        const uint32_t others = peek.matches & (peek.matches - 1);
        if (others != 0) items[found++] = slabs.address(peek.first_of(others));
      } else if (const Index::Bucket* overflow = key->shard->unlocked_index().overflow_of(peek)) {
        key->bucket = overflow;
        sought[open++] = key;
      }
    }
    for (const Coming* key : std::span(sought).first(open)) prefetch_to_read(key->bucket);
    for (const char* item : std::span(items).first(found)) fetch_item(item);
  }
  for (const Coming& key : keys.first(std::min(kVictimLead, size_))) {
    if (inserts(key)) key.shard->unlocked_policy().prefetch_victim();
  }
}

}  // namespace ringcache::store
