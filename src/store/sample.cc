#include "store/sample.h"

#include "store/walks.h"

namespace ringcache::store {
namespace {

// With samples of these sizes, a family that has a tenth of the cache is measured to within about 2%.
constexpr size_t kItemsByKey = 32'768;
constexpr size_t kItemsByAddress = 16'384;
constexpr size_t kDrawsPerStep = 64;
constexpr double kHashes = 0x1p32;

}  // namespace

ItemSample::Plan ItemSample::plan_for(Shard& shard) const {
  const size_t wanted = kItemsByKey / store_.shard_count();
  const size_t items = shard.items().index().size();
  if (items <= 2 * wanted) return {};
  return {.share_by_key = static_cast<double>(wanted) / static_cast<double>(items),
          .draws = kItemsByAddress / store_.shard_count(),
          .bytes = (shard.items().slabs().end_slot() - size_t{1}) * kPageSize};
}

// An item's weight is the inverse of how often it can be expected in the samples by key and by address
// together.
double ItemSample::weight_of(const Item& item) const {
  if (plan_->draws == 0) return 1;
  return 1 / (plan_->share_by_key + static_cast<double>(plan_->draws * Shape(item).chunk_bytes) /
                                        static_cast<double>(plan_->bytes));
}

bool ItemSample::step(Seconds now, const Visit& visit) {
  if (shard_ == store_.shard_count()) return false;
  Shard& shard = store_.shard_at(shard_);
  const ShardGuard guard(shard, now);
  if (!plan_) plan_ = plan_for(shard);
  const double end = plan_->share_by_key * kHashes;
  if (!cursor_.done && cursor_.reversed_hash < end) {
    walk_some(shard.items(), shard.expiry(), cursor_, [&](const ItemView& item) {
      // The last buckets of the walk also hold keys beyond the sampled share, which must be left out.
      const bool is_past_end = cursor_.done || cursor_.reversed_hash > end;
      if (!is_past_end || Index::position_of(store_.key(item->key()).hash) < end)
        visit(*item, weight_of(*item));
      return false;
    });
  } else if (drawn_ < plan_->draws) {
    draw_some(shard, visit);
  } else {
    plan_.reset();
    cursor_ = {};
    drawn_ = 0;
    ++shard_;
  }
  return shard_ < store_.shard_count();
}

// Divides the shard's memory into equal stretches, and draws one address from each, at an offset that is
// unrelated to the items' layout.
void ItemSample::draw_some(Shard& shard, const Visit& visit) {
  constexpr uint64_t kGoldenSection = 0x9e3779b97f4a7c15;
  const Slabs& slabs = shard.items().slabs();
  const Expiry& expiry = shard.expiry();
  const size_t stretch = plan_->bytes / plan_->draws;
  for (const size_t end = std::min(drawn_ + kDrawsPerStep, plan_->draws); drawn_ < end; ++drawn_) {
    const size_t address = drawn_ * stretch + (drawn_ * kGoldenSection >> 24) % stretch;
    const auto slot = static_cast<Slot>(1 + address / kPageSize);
    if (slot >= slabs.end_slot() || slabs.page(slot).used == 0) continue;
    slabs.for_each_chunk_in(slot, address % kPageSize, 1, [&](Ref ref, char*) {
      if (is_block_class(slabs.page(slot).size_class)) ref = owner_of(slabs, ref);
      const Item& item = slabs.at<Item>(ref);
      if (item.is_linked() && !expiry.is_dead(ref)) visit(item, weight_of(item));
    });
  }
}

}  // namespace ringcache::store
