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

// As in an OptimisticRead, nothing is followed before the shard's sequence count has confirmed it.
void Prefetcher::fetch_chains() const {
  // All of a value's small blocks, which come first, and two large ones.
  constexpr int kMostLinks = 9;
  struct Walk {
    const Coming* key;
    Ref block;
    uint32_t remaining;  // bytes, from that block on
  };
  const auto holds = [](const Coming& key) { return key.shard->sequence().holds(key.hint.stamp); };
  std::array<Walk, kMostKeys> walks;
  size_t open = 0;
  for (const Coming& key : std::span(keys_).first(size_)) {
    if (key.hint.address == nullptr || !holds(key)) continue;
    const auto bits = unlocked::load_bytes<ItemBits>(key.hint.address);
    if (!bits.chained || !holds(key)) continue;
    const auto chain = unlocked::load_bytes<Chain>(key.hint.address + sizeof(Item));
    if (chain.on_flash) continue;
    if (key.to_write) prefetch_to_write(&key.shard->unlocked_slabs().page_of(key.hint.ref));
    walks[open++] = {&key, chain.first_block, chain.value_size - static_cast<uint32_t>(bits.inline_size)};
  }
  for (int link = 0; link < kMostLinks && open != 0; ++link) {
    const auto round = std::span(walks).first(std::exchange(open, 0));
    for (const Walk& walk : round) {
      if (walk.remaining == 0 || !holds(*walk.key)) continue;
      const Slabs& slabs = walk.key->shard->unlocked_slabs();
      prefetch_to_read(&slabs.page_of(walk.block));
      prefetch_to_read(slabs.address(walk.block));
      // The block that an overwrite frees is soon given out again, and then its start is written first.
      for (size_t offset = kCacheLine; link == 0 && walk.key->to_write && offset < 512; offset += kCacheLine)
        prefetch_to_write(slabs.address(walk.block) + offset);
      walks[open++] = walk;
    }
    for (Walk& walk : std::span(walks).first(open)) {
      const Slabs& slabs = walk.key->shard->unlocked_slabs();
      const size_t tier = block_tier(walk.remaining);
      walk.remaining -= block_payload(tier);
      walk.block = unlocked::load_bytes<Ref>(tier == 0 ? &slabs.page_of(walk.block).next
                                                       : &slabs.at<Block>(walk.block).next);
    }
  }
}

}  // namespace ringcache::store
