#pragma once

#include <array>

#include "base/prefetch.h"
#include "store/store.h"

namespace ringcache::store {

// Fetches the buckets and items of a run of keys ahead of their turns, so that their cache misses overlap:
// `add` each key, `fetch` once, and `approach` each key before its turn. It takes no lock and changes
// nothing.
//
// A prefetch holds the processor up for its page walk, and walks overlap only if they are close together. But
// a processor drops prefetches beyond the few dozen lines that it can wait for. So `fetch` asks for the first
// line of every item in one burst, and `approach` for the rest of each, spread among the other work.
class Prefetcher {
 public:
  static constexpr size_t kMostKeys = 64;

  size_t size() const { return size_; }
  void clear() { size_ = 0; }
  // Adds the next key. An empty key stands for a request without one, so that the turns keep their numbers.
  void add(std::string_view key, bool to_write) {
    assert(size_ < kMostKeys);
    Lookup& lookup = keys_[size_++];
    lookup.key = key;
    lookup.to_write = to_write;
  }
  void fetch(const Store& store);
  // Prefetches the rest of every item. Call it after `fetch`, if you will not `approach` the keys one by one.
  void fetch_whole_items() const {
    for (size_t turn = kLead; turn < size_; ++turn) fetch_rest(keys_[turn]);
  }
  // Follows the first links of all chained items together. Call it after `fetch`, and only where such items
  // are likely, since unlike `fetch` it waits for the items to arrive from memory.
  void fetch_chains() const;

  // These three may be called after `fetch`. A key's `turn` is its place in the order of the calls to `add`.
  uint64_t hash(size_t turn) const { return keys_[turn].hash; }
  const Hint& hint(size_t turn) const { return keys_[turn].hint; }
  void approach(size_t turn) const {
    if (turn + kLead < size_) [[likely]]
      fetch_rest(keys_[turn + kLead]);
    if (inserts_ && turn + kVictimLead < size_) fetch_victim(keys_[turn + kVictimLead]);
  }

 private:
  // How many keys ahead of its turn an item is fetched. With a longer lead, another worker would take the
  // cache line of a shard's lock back before it is used.
  static constexpr size_t kLead = 6;
  // The lead for an insert's victim is shorter, since the victim is known only once the shard's own cache
  // lines have arrived.
  static constexpr size_t kVictimLead = 2;

  struct Lookup {
    bool inserts() const { return to_write && hint.moves == 0; }

    std::string_view key;
    uint64_t hash;
    SeqCount::Stamp stamp;  // taken before anything that the hint rests on was read
    Hint hint;              // until it has an item, its address is that of the key's bucket
    bool to_write;
  };

  // Prefetches enough for the header, a usual key and a small value. The processor's own prefetcher follows a
  // larger value.
  static void fetch_item(const char* item) {
    for (const size_t offset : {0, 64, 128, 159}) prefetch_to_read(item + offset);
  }
  static void fetch_rest(const Lookup& key) {
    if (key.hint.moves != 0) [[likely]] {
      fetch_item(key.hint.address);
    } else if (!key.to_write) {
      prefetch_to_read(key.hint.address);
    } else {
      prefetch_to_write(key.hint.address);
      key.hint.shard->prefetch_for_insert(key.hash);
    }
    if (key.to_write) key.hint.shard->prefetch_for_write(key.hash);
  }
  static void fetch_victim(const Lookup& key) {
    if (key.inserts()) key.hint.shard->unlocked_policy().prefetch_victim();
  }
  static bool look_in_bucket(Lookup& key);

  std::array<Lookup, kMostKeys> keys_;
  size_t size_ = 0;
  bool inserts_ = false;
};

}  // namespace ringcache::store
