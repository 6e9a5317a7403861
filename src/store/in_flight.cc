#include "store/in_flight.h"

#include <cassert>

#include "store/item_table.h"
#include "store/options.h"

namespace ringcache::store {
namespace {

constexpr size_t kLargestSmallUpload = 128 * kKiB;

size_t bytes_in_flight(const Item& item) {
  return item.stored_size() > kLargestCopiedValue ? item.stored_size() : 0;
}

}  // namespace

bool InFlightBudget::may_send(size_t size) const {
  const size_t ceiling = std::max(shared_limit() + 2 * margin(), arriving_ == 0 ? limit() : 0);
  return sending_ == 0 || bytes() + size <= ceiling + paused_;
}

bool InFlightBudget::try_take(size_t more, size_t ceiling) {
  size_t arriving = arriving_;
  do {
    if (counted_of_sending() + arriving + more > ceiling) return false;
  } while (!arriving_.compare_exchange_weak(arriving, arriving + more));
  return true;
}

bool InFlightBudget::try_claim(Claim& claim, size_t wanted, size_t total) {
  assert(wanted <= total);
  resume(claim);
  if (!claim.has_queued_) {
    if (wanted <= claim.bytes_) return true;
    const size_t more = wanted - claim.bytes_;
    // Small values have a little room of their own, so that they do not wait behind large ones.
    const bool taken = total <= kLargestSmallUpload ? try_take(more, limit() + margin())
                                                    : !has_waiters_ && try_take(more, shared_limit());
    if (taken) {
      claim.bytes_ = claim.used_ = wanted;
      return true;
    }
  }
  const LockGuard guard(lock_);
  if (!std::exchange(claim.has_queued_, true)) {
    claim.total_ = total;
    enqueue(claim, nullptr);
  }
  admit_in_turn();
  const bool has_room = claim.stage_ == Claim::Stage::kGranted ||
                        (claim.stage_ == Claim::Stage::kBorrowing && try_borrow(claim, wanted));
  if (has_room) claim.used_ = std::max(claim.used_, wanted);
  return has_room;
}

bool InFlightBudget::try_claim_spare(Claim& claim, size_t wanted) {
  resume(claim);
  if (wanted <= claim.used_) return true;
  if (claim.has_queued_ || has_waiters_ || !try_take(wanted - claim.bytes_, shared_limit() / 4)) return false;
  claim.bytes_ = claim.used_ = wanted;
  return true;
}

bool InFlightBudget::leaves_room_for_grant(size_t more, size_t freed) const {
  return counted_of_sending() + arriving_ + more <= shared_limit() + margin() + granted_ + freed;
}

bool InFlightBudget::fits_beside_grants(size_t more, size_t freed) const {
  return counted_of_sending() + arriving_ + more <= limit() + margin() + freed &&
         leaves_room_for_grant(more, freed);
}

bool InFlightBudget::try_borrow(Claim& claim, size_t wanted) {
  shortfall_ -= std::exchange(claim.shortfall_, 0);
  if (wanted <= claim.bytes_) return true;
  const size_t more = wanted - claim.bytes_;
  if (fits_beside_grants(more, 0)) {
    arriving_ += more;
    to_borrow_ -= more;
    claim.bytes_ = wanted;
    return true;
  }
  if (paused_ != 0) {
    claim.shortfall_ = more;
    shortfall_ += more;
  } else {
    // The paused uploads against which it borrowed have resumed, so it goes back to the head of the queue.
    leave_stage(claim);
    enqueue(claim, oldest_);
  }
  return false;
}

void InFlightBudget::admit_in_turn() {
  while (oldest_ != nullptr) {
    serves_both_ends_ = serves_both_ends_ || paused_ != 0;
    const bool takes_newest = serves_both_ends_ && is_turn_of_newest_;
    Claim& claim = takes_newest ? *newest_ : *oldest_;
    const size_t needed = claim.total_ - claim.bytes_;
    const bool is_granted = try_take(needed, granted_ == 0 ? SIZE_MAX : limit());
    // Borrowing helps only if some holder of memory has stalled. Otherwise it would just spread the memory
    // over more uploads. A stalled reader cannot be detected, so one is assumed when readers hold much.
    const bool may_borrow = paused_ != 0 || sending_ > limit() / 2;
    if (!is_granted && !(may_borrow && fits_beside_grants(to_borrow_ + needed, paused_))) return;
    leave_stage(claim);
    is_turn_of_newest_ = !takes_newest;
    if (is_granted) {
      claim.stage_ = Claim::Stage::kGranted;
      claim.bytes_ = claim.total_;
      granted_ += claim.total_;
    } else {
      claim.stage_ = Claim::Stage::kBorrowing;
      to_borrow_ += needed;
    }
  }
}

// `before` is null for the end of the queue.
void InFlightBudget::enqueue(Claim& claim, Claim* before) {
  claim.stage_ = Claim::Stage::kWaiting;
  claim.later_ = before;
  claim.earlier_ = std::exchange(before != nullptr ? before->earlier_ : newest_, &claim);
  (claim.earlier_ != nullptr ? claim.earlier_->later_ : oldest_) = &claim;
  has_waiters_ = true;
}

void InFlightBudget::leave_stage(Claim& claim) {
  switch (claim.stage_) {
    case Claim::Stage::kWaiting:
      (claim.earlier_ != nullptr ? claim.earlier_->later_ : oldest_) = claim.later_;
      (claim.later_ != nullptr ? claim.later_->earlier_ : newest_) = claim.earlier_;
      has_waiters_ = oldest_ != nullptr;
      serves_both_ends_ = serves_both_ends_ && oldest_ != nullptr;
      break;
    case Claim::Stage::kBorrowing:
      to_borrow_ -= claim.total_ - claim.bytes_;
      shortfall_ -= std::exchange(claim.shortfall_, 0);
      break;
    case Claim::Stage::kGranted: granted_ -= claim.total_; break;
  }
}

void InFlightBudget::pause(Claim& claim) {
  if (claim.is_paused_) return;
  if (claim.has_queued_) {
    const LockGuard guard(lock_);
    serves_both_ends_ = oldest_ != nullptr;
    const size_t unused = claim.bytes_ - claim.used_;
    if (claim.stage_ == Claim::Stage::kGranted && !leaves_room_for_grant(claim.used_, 0)) return;
    leave_stage(claim);
    claim.has_queued_ = false;
    arriving_ -= unused;
    claim.bytes_ = claim.used_;
  }
  claim.is_paused_ = true;
  paused_ += claim.bytes_;
}

void InFlightBudget::resume(Claim& claim) {
  if (std::exchange(claim.is_paused_, false)) paused_ -= claim.bytes_;
}

bool InFlightBudget::is_in_the_way(const Claim& claim) {
  const LockGuard guard(lock_);
  if (claim.has_queued_) return has_waiters_;
  // Readers do not wait for paused uploads, so together they can leave too little for all other items.
  return shortfall_ != 0 ? !fits_beside_grants(shortfall_, 0) : bytes() > limit() + 2 * margin();
}

void InFlightBudget::release(Claim& claim) {
  resume(claim);
  if (std::exchange(claim.has_queued_, false)) {
    const LockGuard guard(lock_);
    leave_stage(claim);
  }
  assert(arriving_ >= claim.bytes_);
  arriving_ -= claim.bytes_;
  claim.bytes_ = claim.used_ = 0;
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
