#include "store/shard.h"

#include "store/walks.h"

namespace ringcache::store {

Shard::Shard(ShardContext& shared)
    : shared_(shared),
      writer_(shared, items_, allocator_, limiter_, expiry_, pins_, policy_, accounting_),
      allocator_(shared, items_, expiry_, policy_, accounting_),
      expiry_(shared, items_, accounting_),
      pins_(items_, shared.in_flight),
      accounting_(shared.flash),
      items_(shared.pool, shared.hasher, moves_, accounting_, policy_),
      policy_(shared.eviction_model, shared.pool, items_.slabs(), items_.index()),
      limiter_(shared, items_, expiry_, policy_, accounting_, allocator_) {}

void Shard::release(uint32_t ref) {
  const ReadGuard guard(*this);
  const Item& item = items_.item(ref);
  const bool frees = !item.is_linked() && item.chain().pins == 1;
  if (frees) sequence_.begin_change();
  pins_.unpin(ref);
  if (frees) sequence_.end_change();
}

bool Shard::maintain() {
  FamilyAccounts& families = accounting_.families();
  const bool is_counting = !families.is_complete();
  if (is_counting) families.count_some(items_.slabs(), items_.index());
  const bool has_dead_or_sparse = allocator_.maintain();
  return limiter_.maintain() || has_dead_or_sparse || is_counting;
}

void Shard::add_usage(Usage& usage, Seconds now) const {
  accounting_.add_to(usage, items_.slabs());
  usage.items_stored += writer_.items_stored();
  usage.memory.index += items_.index().pages() * kPageSize;
  usage.memory.ghosts += policy_.pages() * kPageSize;
  usage.oldest_idle_seconds = std::max<uint64_t>(
      usage.oldest_idle_seconds, longest_idle_time(items_.slabs(), std::max<Seconds>(now, now_)));
}

}  // namespace ringcache::store
