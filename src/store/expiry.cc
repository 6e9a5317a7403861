#include "store/expiry.h"

#include <cassert>

namespace ringcache::store {
namespace {

constexpr Slot kPagesLookedAtPerSweep = 256;
constexpr size_t kBytesFreedPerSweep = 4 * kMiB;
constexpr Seconds kFullSweepPeriod = 14 * 86'400;
static_assert(Item::kLongestExactIdle + kFullSweepPeriod + 86'400 < Item::kAccessPeriod);
static_assert(Item::kLongestIdle + kFullSweepPeriod + 86'400 < Item::kAccessPeriod * Item::kAccessStep);

}  // namespace

void Expiry::advance_to(Seconds now) {
  assert(now >= now_);
  now_ = now;
  if (flush_at_ <= now_) flush(now_);
  if (now_ < next_full_sweep_) return;
  next_full_sweep_ = now_ + kFullSweepPeriod;
  if (items_.slabs().page_count() == 0) return;
  sweeps_every_page_ = true;
  sweep_cursor_ = 1;
  earliest_expiry_ = kNever;
}

// Retiring the pages makes a flush take constant time without a bit in any item.
void Expiry::flush(Seconds when) {
  flush_at_ = when > now_ ? when : kNever;
  if (when > now_) return;
  items_.slabs().retire_all();
  earliest_expiry_ = 0;
}

void Expiry::reclaim(Ref dead, uint64_t hash) {
  assert(is_dead(dead));
  const Item& item = items_.item(dead);
  accounting_.count_reclaim(item);
  shared_.report_removal(item, hash, item.expiry <= now_ ? Removal::kExpired : Removal::kFlushed, now_);
  items_.remove_unwanted(dead, hash);
}

void Expiry::set(Ref ref, Seconds expiry) {
  Item& item = items_.item(ref);
  const bool sooner = expiry < item.expiry;
  item.expiry = expiry;
  if (sooner) schedule(ref);
}

// Both times are written only if they change, so that other cores keep their copies of the cache lines.
void Expiry::schedule(Ref ref) {
  const Seconds expiry = items_.item(ref).expiry;
  Seconds& earliest_on_page = items_.slabs().page_of(ref).earliest_expiry;
  if (expiry < earliest_on_page) earliest_on_page = expiry;
  if (expiry < earliest_expiry_) earliest_expiry_ = expiry;
}

// A pass starts only when something has expired, and reads no page on which nothing can have.
size_t Expiry::sweep_some() {
  const Slabs& slabs = items_.slabs();
  if (sweep_cursor_ == kNoSlot) {
    sweep_cursor_ = 1;
    earliest_expiry_ = kNever;
  }
  const Slot stop = std::min(sweep_cursor_ + kPagesLookedAtPerSweep, slabs.end_slot());
  size_t freed = 0;
  for (bool swept = false; !swept && sweep_cursor_ < stop; ++sweep_cursor_) {
    const Slabs::Page& page = slabs.page(sweep_cursor_);
    if (!holds_items(page)) continue;
    swept = sweeps_every_page_ || page.earliest_expiry <= now_ || slabs.is_retired(sweep_cursor_);
    if (swept) freed = sweep_page(sweep_cursor_);
    if (page.used != 0 && page.earliest_expiry <= now_) return freed;  // there is more on this page
    earliest_expiry_ = std::min(earliest_expiry_, page.earliest_expiry);
  }
  if (sweep_cursor_ >= slabs.end_slot()) {
    sweep_cursor_ = kNoSlot;
    sweeps_every_page_ = false;
  }
  return freed;
}

size_t Expiry::sweep_page(Slot slot) {
  struct Dead {
    Ref ref;
    uint64_t hash;
  };
  std::array<Dead, chunks_per_page(0)> dead;
  size_t count = 0;
  Seconds earliest = kNever;
  items_.slabs().for_each_chunk(slot, [&](Ref ref) {
    Item& item = items_.item(ref);
    if (!item.is_linked()) return;
    if (is_dead(ref)) {
      dead[count] = {ref, items_.hash_of(ref)};
      items_.index().prefetch_bucket(dead[count++].hash);
    } else {
      earliest = std::min<Seconds>(earliest, +item.expiry);
      if (const Seconds last = item.last_access(now_); now_ - last > Item::kLongestExactIdle)
        item.set_last_access(last, now_);
    }
  });
  size_t freed = 0;
  for (size_t bytes = 0; freed < count && bytes < kBytesFreedPerSweep; ++freed) {
    bytes += items_.item(dead[freed].ref).total_size();
    reclaim(dead[freed].ref, dead[freed].hash);
  }
  items_.slabs().page(slot).earliest_expiry = freed == count ? earliest : 0;
  return freed;
}

}  // namespace ringcache::store
