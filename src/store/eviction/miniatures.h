#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "base/mapping.h"
#include "store/key.h"
#include "store/options.h"

namespace ringcache::store::eviction {

// Small simulated caches, which are fed the requests for a sample of the keys and so tell what caches of
// other sizes would have hit (Waldspurger and others, "Cache Modeling and Optimization using Miniature
// Simulations", ATC 2017). Each evicts as the store does, and learns for itself. One thread at a time.
//
// Invariants:
// - It knows only keys that `is_sampled` takes under its threshold, and each cache's capacity is the same
//   share of its size.
// - A cache's `bytes` is the sum of its members' costs.
class Miniatures {
 public:
  static constexpr std::array<unsigned, 5> kPercents = {25, 50, 100, 200, 400};
  static constexpr size_t kOwnSize = 2;  // the index of 100
  using Sizes = uint8_t;                 // a bit for each of kPercents

  struct Item {
    uint32_t size = 0;  // as Item::total_size
    uint32_t cost = 0;  // in memory
    Seconds expiry = kNever;
    uint32_t basis = 0;  // for the caller's own use in `reprice`
  };

  Miniatures(const Options& options, size_t memory_limit);
  ~Miniatures();

  // The threshold under which `is_sampled` picks the keys to report. It falls by itself when there are too
  // many keys.
  uint64_t threshold() const { return threshold_; }
  void set_threshold(uint64_t threshold);
  void set_memory_limit(size_t bytes);
  // Lets `change` set each item's size and cost anew, which does not count as a use of the item. From then
  // on, each cache also loses `unusable_bytes` of its size, but no more than half.
  void reprice(size_t unusable_bytes, const std::function<void(Item&)>& change);
  // Thorough caches learn about as often as the store does, which costs several times as much.
  void set_thorough(bool thorough) { is_thorough_ = thorough; }
  bool has_room_for_more_keys() const { return live_ < kMostKeys / 4; }
  // Returns an estimate of the nanoseconds of work since the last call.
  uint64_t take_work() { return std::exchange(work_, 0); }

  // Whether the key has been written and is neither deleted nor expired, as far as it remembers.
  bool is_valid(uint64_t hash, Seconds now) const;
  // Simulates a read, and returns the sizes that hit. After a real hit the client stores nothing, so the
  // caches that miss then insert the item by themselves.
  Sizes read(uint64_t hash, bool is_real_hit, Seconds now);
  void write(uint64_t hash, const Item& item, Seconds now);
  void touch(uint64_t hash, Seconds expiry);
  void remove(uint64_t hash);
  void remove_all();

 private:
  static constexpr size_t kMostKeys = 8192;
  using Place = uint16_t;  // of a key; 0 is none

  struct Key {
    uint64_t hash;
    Item item;  // whose expiry is 0 once it is deleted
    std::array<uint16_t, kPercents.size()> states;
    Place next : 15;         // in its bucket
    bool awaits_refill : 1;  // the real cache has just missed
  };
  class Cache;

  static size_t bucket_of(uint64_t hash) { return (hash >> 32) % kMostKeys; }
  Place find(uint64_t hash) const;
  Place find_or_add(uint64_t hash);
  void unlink(Place place);
  Sizes holders_of(Place place) const;
  void drop(Place place);
  void begin_request(Seconds now);
  void make_room_in_all();
  void rescale();

  MappedArray<Key> keys_{kMostKeys};
  MappedArray<Place> buckets_{kMostKeys};
  // Scratch for choosing victims. On the stack, it would stay resident once for each worker.
  MappedArray<uint16_t> ranks_{kMostKeys};
  std::vector<std::unique_ptr<Cache>> caches_;
  size_t memory_limit_;
  size_t unusable_bytes_ = 0;
  uint64_t threshold_ = kEveryKey;
  Place end_ = 1;
  Place hand_ = 1;
  size_t live_ = 0;  // the most that any cache holds
  Seconds earliest_expiry_ = kNever;
  bool is_thorough_ = true;
  uint64_t requests_ = 0;
  uint64_t work_ = 0;
};

}  // namespace ringcache::store::eviction
