#include "store/shard.h"

namespace ringcache::store {

Shard::Shard(SharedState& shared)
    : shared_(shared),
      writer_(shared, items_, allocator_, expiry_, pins_, order_, accounting_),
      allocator_(shared, items_, expiry_, order_, accounting_),
      expiry_(items_, accounting_),
      pins_(items_, shared.in_flight),
      items_(shared.pool, shared.hasher, accounting_, order_),
      order_(shared.options.policy, shared.pool, items_.slabs()) {}

void Shard::release(uint32_t ref) {
  const LockGuard guard(*this);
  pins_.unpin(ref);
}

void Shard::add_usage(Usage& usage) const {
  accounting_.add_to(usage, items_.slabs());
  usage.memory.index += items_.index().pages() * kPageSize;
  usage.memory.ghosts += order_.ghosts().pages() * kPageSize;
  for (const EvictionOrder::Queue& queue : order_.queues()) {
    if (queue.oldest == kNoRef) continue;
    usage.oldest_idle_seconds =
        std::max<uint64_t>(usage.oldest_idle_seconds, now_ - item(queue.oldest).last_access);
  }
}

}  // namespace ringcache::store
