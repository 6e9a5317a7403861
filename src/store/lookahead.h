#pragma once

#include <array>

#include "base/prefetch.h"
#include "store/store.h"

namespace ringcache::store {

// Fetches the buckets and items of a run of keys ahead of their turns, so that their cache misses overlap:
// `add` each key, `fetch` once, and call `next` before each key's turn. It takes no lock and changes nothing,
// so a wrong guess only costs time.
//
// Each line is asked for twice, since processors differ. Where page walks are slow, only prefetches that are
// close together overlap, so `fetch` issues all in bursts. Other processors lose most of a burst, so `add`
// and `next` issue them again, spread among the other work. A prefetch of a line that has come costs little.
class Lookahead {
 public:
  static constexpr size_t kMostKeys = 64;

  void clear() { size_ = turn_ = 0; }
  void add(const Store& store, uint64_t hash, bool to_write) {
    const Shard& shard = store.shard_of(hash);
    const Index::Bucket* bucket = &shard.index().home(hash);
    prefetch_to_read(bucket);
    keys_[size_++] = {.shard = &shard, .bucket = bucket, .hash = hash, .to_write = to_write};
  }
  void fetch();
  void next() {
    const size_t ahead = turn_++ + kLead;
    if (ahead >= size_) return;
    const Coming& key = keys_[ahead];
    if (key.item != nullptr) fetch_item(key.item);
    if (key.to_write) key.shard->prefetch_lock();
  }

 private:
  // In keys. With more, another worker would take a lock's line back before its use.
  static constexpr size_t kLead = 4;

  struct Coming {
    const Shard* shard;
    const Index::Bucket* bucket;
    const char* item;  // the first with the key's tag, or null
    uint64_t hash;
    bool to_write;
  };

  // The header, a usual key and a small value. The processor follows a larger one by itself.
  static void fetch_item(const char* item) {
    for (const size_t offset : {0, 64, 128, 159}) prefetch_to_read(item + offset);
  }

  std::array<Coming, kMostKeys> keys_;
  size_t size_ = 0;
  size_t turn_ = 0;
};

}  // namespace ringcache::store
