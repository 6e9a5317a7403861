#include "store/eviction/policy.h"

namespace ringcache::store {
namespace {

constexpr size_t kSmall = 0;
constexpr size_t kMain = 1;
constexpr size_t kSmallPercent = 10;
constexpr unsigned kHitsForPromotion = 2;
constexpr int kMostPinned = 512;

}  // namespace

void EvictionOrder::admit(Ref ref, uint64_t hash) {
  item_at(ref).in_main = has_evicted_ && ghosts_.recall(hash);
  readmit(ref);
}

void EvictionOrder::readmit(Ref ref) {
  Item& item = item_at(ref);
  if (policy_ == Policy::kLru) item.in_main = true;
  Queue& queue = queues_[item.in_main];
  item.newer = kNoRef;
  item.older = queue.newest;
  if (queue.newest != kNoRef) {
    item_at(queue.newest).newer = ref;
  } else {
    queue.oldest = ref;
  }
  queue.newest = ref;
  ++queue.items;
  queue.bytes += Shape(item).chunk_bytes;
}

void EvictionOrder::remove(Ref ref) {
  const Item& item = item_at(ref);
  Queue& queue = queues_[item.in_main];
  if (item.newer != kNoRef) {
    item_at(item.newer).older = item.older;
  } else {
    queue.newest = item.older;
  }
  if (item.older != kNoRef) {
    item_at(item.older).newer = item.newer;
  } else {
    queue.oldest = item.newer;
  }
  --queue.items;
  queue.bytes -= Shape(item).chunk_bytes;
}

void EvictionOrder::moved(Ref to) {
  const Item& item = item_at(to);
  Queue& queue = queues_[item.in_main];
  if (item.newer != kNoRef) {
    item_at(item.newer).older = to;
  } else {
    queue.newest = to;
  }
  if (item.older != kNoRef) {
    item_at(item.older).newer = to;
  } else {
    queue.oldest = to;
  }
}

void EvictionOrder::requeue(Ref ref, bool to_main) {
  if (queues_[to_main ? kMain : kSmall].newest == ref) return;
  remove(ref);
  item_at(ref).in_main = to_main;
  readmit(ref);
}

// The small queue keeps its last item, however large: that one has only just been stored.
const EvictionOrder::Queue& EvictionOrder::queue_to_drain() const {
  const Queue& small = queues_[kSmall];
  const Queue& main = queues_[kMain];
  const bool over_share = small.items > 1 && small.bytes * 100 > (small.bytes + main.bytes) * kSmallPercent;
  return over_share || main.items == 0 ? small : main;
}

// Sends the oldest item of a queue round again if it has earned that.
bool EvictionOrder::spare(Ref ref, Item& item) {
  bool to_main = item.in_main;
  if (!item.in_main && item.hits >= kHitsForPromotion) {
    item.hits = 0;
    to_main = true;
  } else if (item.in_main && item.hits > 0) {
    --item.hits;
  } else if (!item.rewritten) {
    return false;
  }
  item.rewritten = false;
  requeue(ref, to_main);
  return true;
}

Ref EvictionOrder::choose_victim(Seconds now, uint32_t& effort, uint32_t patience) {
  for (int pinned = 0; pinned < kMostPinned; ++effort) {
    // A main queue of pinned items must not shield the small one.
    const bool main_is_pinned = static_cast<size_t>(pinned) > queues_[kMain].items;
    const Ref ref =
        (main_is_pinned && queues_[kSmall].items != 0 ? queues_[kSmall] : queue_to_drain()).oldest;
    if (ref == kNoRef) break;
    Item& item = item_at(ref);
    if (item.pinned()) {
      ++pinned;
      requeue(ref, true);
      continue;
    }
    if (is_dead(slabs_, ref, now) || effort >= patience || !spare(ref, item)) return ref;
  }
  return kNoRef;
}

void EvictionOrder::note_eviction(const Item& item, uint64_t hash) {
  if (item.in_main) return;
  has_evicted_ = true;
  ghosts_.remember(hash);
}

// The ghosts stand for as many bytes as the main queue may hold, at the size of the items now arriving. Sized
// by the number of items instead, they could not recognise small items in a cache full of large ones.
size_t EvictionOrder::ghosts_wanted() const {
  const Queue& small = queues_[kSmall];
  const size_t main_bytes = (small.bytes + queues_[kMain].bytes) / 100 * (100 - kSmallPercent);
  return small.items != 0 ? main_bytes / (small.bytes / small.items) : queues_[kMain].items;
}

}  // namespace ringcache::store
