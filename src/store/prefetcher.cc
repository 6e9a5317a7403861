#include "store/prefetcher.h"

namespace ringcache::store {

[[gnu::flatten]] void Prefetcher::fetch(const Store& store) {
  const auto keys = std::span(keys_).first(size_);
  for (Lookup& key : keys) {
    const uint64_t hash = key.hash = store.key(key.key).hash;
    Shard& shard = store.shard_of(hash);
    key.stamp = shard.sequence().stamp();
    key.hint = {.shard = &shard, .address = reinterpret_cast<char*>(&shard.unlocked_index().home(hash))};
    prefetch_to_read(key.hint.address);
  }
  // The second round is for the few keys that lie in an overflow bucket.
  std::array<Lookup*, kMostKeys> overflowed;
  size_t overflows = 0;
  bool inserts = false;
  for (Lookup& key : keys) {
    if (!look_in_bucket(key)) overflowed[overflows++] = &key;
    // The first few keys have no requests before them to hide the wait behind.
    &key < keys.data() + kLead ? fetch_rest(key) : prefetch_to_read(key.hint.address);
    inserts |= key.inserts();
  }
  for (Lookup* key : std::span(overflowed).first(overflows)) {
    look_in_bucket(*key);
    prefetch_to_read(key->hint.address);
  }
  inserts_ = inserts;
  for (const Lookup& key : keys.first(std::min(kVictimLead, size_))) fetch_victim(key);
}

// Moves the hint on from the key's bucket to its item. False if it has moved to an overflow bucket instead.
bool Prefetcher::look_in_bucket(Lookup& key) {
  Hint& hint = key.hint;
  const Shard& shard = *hint.shard;
  const Index::Peek peek(*reinterpret_cast<const Index::Bucket*>(hint.address), key.hash);
  if (peek.matches == 0) [[unlikely]] {
    Index::Bucket* overflow = shard.unlocked_index().overflow_of(peek);
    if (overflow != nullptr) hint.address = reinterpret_cast<char*>(overflow);
    return overflow == nullptr;
  }
  if (const uint32_t others = peek.matches & (peek.matches - 1)) [[unlikely]]
    fetch_item(shard.unlocked_slabs().address(peek.first_of(others)));
  hint.ref = peek.first_of(peek.matches);
  hint.address = shard.unlocked_slabs().address(hint.ref);
  const uint64_t moves = shard.moves();
  if (shard.sequence().holds(key.stamp)) [[likely]]
    hint.moves = moves;
  return true;
}

// As in an OptimisticRead, nothing is followed before the shard's sequence count has confirmed it.
void Prefetcher::fetch_chains() const {
  // This many links cover all of a value's small blocks, which come first, and two large ones.
  constexpr int kMostLinks = 9;
  struct Walk {
    const Lookup* key;
    Ref block;
    uint32_t remaining;  // bytes, from that block on
  };
  const auto holds = [](const Lookup& key) { return key.hint.shard->sequence().holds(key.stamp); };
  std::array<Walk, kMostKeys> walks;
  size_t open = 0;
  for (const Lookup& key : std::span(keys_).first(size_)) {
    if (key.hint.moves == 0 || !holds(key)) continue;
    const auto bits = unlocked::load_bytes<ItemBits>(key.hint.address);
    if (!bits.chained || !holds(key)) continue;
    const auto chain = unlocked::load_bytes<Chain>(key.hint.address + sizeof(Item));
    if (chain.on_flash) continue;
    if (key.to_write) prefetch_to_write(&key.hint.shard->unlocked_slabs().page_of(key.hint.ref));
    walks[open++] = {&key, chain.first_block, chain.value_size - static_cast<uint32_t>(bits.inline_size)};
  }
  for (int link = 0; link < kMostLinks && open != 0; ++link) {
    const auto round = std::span(walks).first(std::exchange(open, 0));
    for (const Walk& walk : round) {
      if (walk.remaining == 0 || !holds(*walk.key)) continue;
      const Slabs& slabs = walk.key->hint.shard->unlocked_slabs();
      prefetch_to_read(&slabs.page_of(walk.block));
      prefetch_to_read(slabs.address(walk.block));
      // The block that an overwrite frees is soon given out again, and then its start is written first.
      for (size_t offset = kCacheLine; link == 0 && walk.key->to_write && offset < 512; offset += kCacheLine)
        prefetch_to_write(slabs.address(walk.block) + offset);
      walks[open++] = walk;
    }
    for (Walk& walk : std::span(walks).first(open)) {
      const Slabs& slabs = walk.key->hint.shard->unlocked_slabs();
      const size_t tier = block_tier(walk.remaining);
      walk.remaining -= block_payload(tier);
      walk.block = unlocked_next_block(slabs, walk.block, tier);
    }
  }
}

}  // namespace ringcache::store
