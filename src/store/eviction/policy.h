#pragma once

#include <array>
#include <cstdint>

#include "store/eviction/ghosts.h"
#include "store/item.h"

namespace ringcache::store {

enum class Policy { kS3Fifo, kLru };

// Decides which of a shard's items goes next, across all sizes. Not thread-safe.
//
// S3-FIFO (Yang et al., SOSP 2023): new items wait in a small queue, and only those that are asked for there
// move on to the main one. The rest leave a ghost, and go straight to the main queue if they come back soon.
// An item at the end of the main queue goes round again while it has hits to spend. LRU uses the main queue
// alone, and moves an item at each hit.
class EvictionOrder {
 public:
  struct Queue {
    Ref newest = kNoRef;
    Ref oldest = kNoRef;
    size_t items = 0;
    size_t bytes = 0;
  };

  // Takes a page from the pool, which must have one.
  EvictionOrder(Policy policy, PagePool& pool, const Slabs& slabs)
      : policy_(policy), slabs_(slabs), ghosts_(pool) {}

  const std::array<Queue, 2>& queues() const { return queues_; }
  Ghosts& ghosts() { return ghosts_; }
  const Ghosts& ghosts() const { return ghosts_; }

  // Adds the item of a key that is new to the cache.
  void admit(Ref ref, uint64_t hash);
  // Adds an item with the standing that its `hits` and `in_main` already give it.
  void readmit(Ref ref);
  void remove(Ref ref);
  // The item has been copied to `to`.
  void moved(Ref to);

  // Whether `note_hit` would change anything. Needs no lock.
  bool hit_matters(const Item& item) const { return item.hits < kMostHits || policy_ == Policy::kLru; }
  void note_hit(Ref ref, Item& item) {
    if (policy_ == Policy::kLru) [[unlikely]] {
      requeue(ref, true);
    } else if (item.hits < kMostHits) {
      ++item.hits;
    }
  }
  // The item has a new value, and must not be the next to go merely because the old one was.
  void note_rewrite(Ref ref, Item& item) {
    if (policy_ == Policy::kLru) [[unlikely]] {
      requeue(ref, true);
    } else {
      item.rewritten = true;
    }
  }

  // An unpinned item, or kNoRef if none is found in a bounded search. Each item that it passes over adds to
  // `effort`. Once that is at `patience`, it takes the next item, however hot.
  Ref choose_victim(Seconds now, uint32_t& effort, uint32_t patience);
  // Call before removing a victim that was still alive.
  void note_eviction(const Item& item, uint64_t hash);
  // The item that the next search will start at, for prefetching.
  Ref likely_victim() const { return queue_to_drain().oldest; }

  // A step towards the right number of ghosts. False if it needs a page and the pool has none.
  bool grow_ghosts() { return !has_evicted_ || ghosts_.grow_towards(ghosts_wanted()); }
  // A step the other way. False if none is due.
  bool shed_ghosts() { return has_evicted_ && ghosts_.shrink_towards(ghosts_wanted()); }

 private:
  static constexpr unsigned kMostHits = 3;

  Item& item_at(Ref ref) const { return slabs_.at<Item>(ref); }
  const Queue& queue_to_drain() const;
  size_t ghosts_wanted() const;
  void requeue(Ref ref, bool to_main);
  bool spare(Ref ref, Item& item);

  Policy policy_;
  const Slabs& slabs_;
  Ghosts ghosts_;
  alignas(kCacheLine) std::array<Queue, 2> queues_{};  // small, main
  bool has_evicted_ = false;
};

}  // namespace ringcache::store
