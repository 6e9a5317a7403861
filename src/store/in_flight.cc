#include "store/in_flight.h"

#include <cassert>

#include "store/item_table.h"
#include "store/options.h"

namespace ringcache::store {
namespace {

size_t bytes_in_flight(const Item& item) {
  return item.value_size() > kLargestCopiedValue ? item.value_size() : 0;
}

}  // namespace

bool InFlightBudget::allows(size_t held, size_t more) const {
  return held == 0 || held + more <= pool_.limit() * kPageSize / 8 * 3;
}

bool InFlightBudget::may_send(size_t bytes) const {
  const size_t all = pinned_;
  return allows(all - std::min<size_t>(all, arriving_), bytes);
}

bool InFlightBudget::try_claim_for_upload(size_t bytes) {
  size_t arriving = arriving_;
  do {
    if (!allows(arriving, bytes)) return false;
  } while (!arriving_.compare_exchange_weak(arriving, arriving + bytes));
  return true;
}

void InFlightBudget::release_upload(size_t bytes) {
  assert(arriving_ >= bytes);
  arriving_ -= bytes;
}

// Pages count the pinned chunks on them, so that compaction can pass them by unread.
void Pins::pin(Ref ref) noexcept {
  Item& item = items_.item(ref);
  assert(item.chained);
  if (item.chain().pins++ != 0) return;
  ++items_.slabs().page_of(ref).pins;
  for_each_block(items_.slabs(), item, [&](Ref block) { pin_block(block); });
  if (const size_t bytes = bytes_in_flight(item)) budget_.pinned_ += bytes;
}

void Pins::pin_block(Ref block) noexcept { ++items_.slabs().page_of(block).pins; }

void Pins::unpin(Ref ref) noexcept {
  Item& item = items_.item(ref);
  assert(item.pinned());
  if (--item.chain().pins != 0) return;
  const auto unpin_chunk = [&](Ref chunk) {
    Slabs::Page& page = items_.slabs().page_of(chunk);
    assert(page.pins != 0);
    --page.pins;
  };
  unpin_chunk(ref);
  for_each_block(items_.slabs(), item, unpin_chunk);
  if (const size_t bytes = bytes_in_flight(item)) budget_.pinned_ -= bytes;
  if (!item.is_linked()) items_.free_chunks(ref);
}

}  // namespace ringcache::store
