#pragma once

#include <array>

#include "base/prefetch.h"
#include "store/store.h"

namespace ringcache::store {

// Fetches the buckets and items of a run of keys ahead of their turns, so that their cache misses overlap:
// `add` each key, `fetch` once, and call `next` before each key's turn. It takes no lock and changes nothing.
//
// Each item is asked for twice, since processors differ. Where page walks are slow, only prefetches that are
// close together overlap, so `fetch` issues all in bursts. Other processors lose most of a burst, so `next`
// issues them again, spread among the other work. A prefetch of a line that has come costs little.
class Prefetcher {
 public:
  static constexpr size_t kMostKeys = 64;

  void clear() { size_ = turn_ = 0; }
  void add(uint64_t hash, bool to_write) {
    Coming& key = keys_[size_++];
    key.hash = hash;
    key.to_write = to_write;
  }
  void fetch(const Store& store);
  // After `fetch`, where values in blocks are likely: follows the first links of all such items together. It
  // waits for the items, which `fetch` does not.
  void fetch_chains() const;
  // The hint is for the key whose turn it is, and no other.
  const Hint& next() {
    if (turn_ + kLead < size_) approach(keys_[turn_ + kLead]);
    if (turn_ + kVictimLead < size_ && inserts(keys_[turn_ + kVictimLead])) {
      keys_[turn_ + kVictimLead].shard->unlocked_policy().prefetch_victim();
    }
    return keys_[turn_++].hint;
  }

 private:
  // In keys. With more, another worker would take a lock's line back before its use.
  static constexpr size_t kLead = 4;
  // Which item an insert will evict is known once its shard's own lines have come.
  static constexpr size_t kVictimLead = 2;

  struct Coming {
    uint64_t hash;
    bool to_write;
    const Shard* shard;
    const Index::Bucket* bucket;
    Hint hint;
  };

  static bool inserts(const Coming& key) { return key.to_write && key.hint.address == nullptr; }
  static void approach(const Coming& key) {
    if (key.hint.address != nullptr) fetch_item(key.hint.address);
    if (key.to_write) key.shard->prefetch_lock();
    if (inserts(key)) prefetch_to_write(key.bucket);
    if (inserts(key)) key.shard->prefetch_for_insert(key.hash);
  }
  // The header, a usual key and a small value. The processor follows a larger one by itself.
  static void fetch_item(const char* item) {
    for (const size_t offset : {0, 64, 128, 159}) prefetch_to_read(item + offset);
  }

  std::array<Coming, kMostKeys> keys_;
  size_t size_ = 0;
  size_t turn_ = 0;
};

}  // namespace ringcache::store
