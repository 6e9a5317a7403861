#include "store/in_flight.h"

#include <cassert>

#include "store/item_table.h"
#include "store/options.h"

namespace ringcache::store {
namespace {

constexpr size_t kLargestSmallUpload = 128 * kKiB;

size_t bytes_in_flight(const Item& item) {
  return item.value_size() > kLargestCopiedValue ? item.value_size() : 0;
}

}  // namespace

bool InFlightBudget::may_send(size_t size) const {
  return sending_ == 0 || bytes() + size <= (arriving_ != 0 ? shared_limit() : limit());
}

bool InFlightBudget::try_take(size_t more, size_t ceiling) {
  size_t arriving = arriving_;
  do {
    if (sending_ + arriving + more > ceiling) return false;
  } while (!arriving_.compare_exchange_weak(arriving, arriving + more));
  return true;
}

bool InFlightBudget::try_claim(Claim& claim, size_t wanted, size_t total) {
  assert(wanted <= total);
  if (!claim.has_queued_) {
    if (wanted <= claim.bytes_) return true;
    const size_t more = wanted - claim.bytes_;
    // Small values have a little room of their own, so that they do not wait behind large ones.
    const bool taken = total <= kLargestSmallUpload ? try_take(more, limit() + limit() / 12)
                                                    : !has_waiters_ && try_take(more, shared_limit());
    if (taken) {
      claim.bytes_ = wanted;
      return true;
    }
  }
  const LockGuard guard(lock_);
  if (!std::exchange(claim.has_queued_, true)) {
    claim.total_ = total;
    *std::exchange(end_of_waiters_, &claim.next_) = &claim;
  }
  grant_in_order();
  return claim.is_granted_;
}

bool InFlightBudget::try_claim_spare(Claim& claim, size_t wanted) {
  if (wanted <= claim.bytes_) return true;
  if (claim.has_queued_ || has_waiters_ || !try_take(wanted - claim.bytes_, shared_limit() / 4)) return false;
  claim.bytes_ = wanted;
  return true;
}

void InFlightBudget::grant_in_order() {
  while (first_waiter_ != nullptr) {
    Claim& claim = *first_waiter_;
    if (!try_take(claim.total_ - claim.bytes_, grants_ == 0 ? SIZE_MAX : limit())) break;
    claim.bytes_ = claim.total_;
    claim.is_granted_ = true;
    ++grants_;
    first_waiter_ = std::exchange(claim.next_, nullptr);
  }
  if (first_waiter_ == nullptr) end_of_waiters_ = &first_waiter_;
  has_waiters_ = first_waiter_ != nullptr;
}

void InFlightBudget::release(Claim& claim) {
  if (std::exchange(claim.has_queued_, false)) {
    const LockGuard guard(lock_);
    if (std::exchange(claim.is_granted_, false)) {
      --grants_;
    } else {
      Claim** link = &first_waiter_;
      while (*link != &claim) link = &(*link)->next_;
      *link = std::exchange(claim.next_, nullptr);
      if (*link == nullptr) end_of_waiters_ = link;
      has_waiters_ = first_waiter_ != nullptr;
    }
  }
  assert(arriving_ >= claim.bytes_);
  arriving_ -= claim.bytes_;
  claim.bytes_ = 0;
}

void Pins::pin(Ref ref) noexcept {
  const Item& item = items_.item(ref);
  if (const size_t bytes = item.pinned() ? 0 : bytes_in_flight(item)) budget_.sending_ += bytes;
  pin_partial(ref);
}

void Pins::unpin(Ref ref) noexcept {
  const Item& item = items_.item(ref);
  if (const size_t bytes = item.chain().pins == 1 ? bytes_in_flight(item) : 0) budget_.sending_ -= bytes;
  unpin_partial(ref);
}

// Pages count the pinned chunks on them, so that compaction can pass them by unread.
void Pins::pin_partial(Ref ref) noexcept {
  Item& item = items_.item(ref);
  assert(item.chained);
  if (item.chain().pins++ != 0) return;
  ++items_.slabs().page_of(ref).pins;
  for_each_block(items_.slabs(), item, [&](Ref block) { pin_block(block); });
}

void Pins::pin_block(Ref block) noexcept { ++items_.slabs().page_of(block).pins; }

void Pins::unpin_partial(Ref ref) noexcept {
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
  if (!item.is_linked()) items_.free_chunks(ref);
}

}  // namespace ringcache::store
