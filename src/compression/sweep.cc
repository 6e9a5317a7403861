#include "compression/sweep.h"

namespace ringcache::compression {
namespace {

constexpr int64_t kMostCredit = 512 * store::kPageSize;
constexpr size_t kCreditPerSavedByte = 16;
// Stored bytes earn credit at the first rate while the sweep pays, and otherwise at the second.
constexpr size_t kCreditPerStoredByte = 2;
constexpr size_t kStoredBytesPerCredit = 64;
// The sweep pays if it saves a byte for so many that it looks at.
constexpr size_t kMostLookedAtPerSavedByte = 256;
constexpr uint32_t kMovesPerLook = 64;

}  // namespace

Sweep::Sweep(const store::PackingMoves& moves, size_t shards, size_t number, size_t count) : moves_(moves) {
  for (size_t shard = number; shard < shards; shard += count) hands_.push_back({shard});
  assert(!hands_.empty());
}

// Shards take turns, so the largest decides how long a lap is.
void Sweep::start_lap() {
  store::Slot longest = 0;
  for (Hand& hand : hands_) longest = std::max(longest, hand.end = moves_.end_slot(hand.shard));
  pages_in_lap_ = longest * hands_.size();
  start_probe();
}

void Sweep::start_probe() {
  credit_ = kMostCredit;
  pays_ = true;
}

// The round is a power of two long and the stride is odd, so it meets every page once.
store::PackingMoves::Place Sweep::next_page() {
  constexpr uint32_t kGoldenSection = 0x9e3779b9;
  Hand& hand = hands_[turn_++ % hands_.size()];
  if (hand.moves++ % kMovesPerLook == 0) hand.end = moves_.end_slot(hand.shard);
  const uint32_t mask = std::bit_ceil(std::max<store::Slot>(hand.end, 2)) - 1;
  const uint32_t stride = kGoldenSection >> std::countl_zero(mask) | 1;
  do {
    hand.slot = (hand.slot + stride) & mask;
  } while (hand.slot >= hand.end);
  return {hand.shard, hand.slot};
}

// A page of blocks is not read, and its values are met through their items' pages.
void Sweep::note_page(bool had_items) {
  const size_t cost = had_items ? store::kPageSize : store::kPageSize / 32;
  if (pages_in_lap_ != 0) {
    --pages_in_lap_;
  } else {
    credit_ -= static_cast<int64_t>(cost);
  }
  looked_at_ += cost;
  if (looked_at_ < kMostCredit) return;
  pays_ = std::exchange(saved_, 0) >= std::exchange(looked_at_, 0) / kMostLookedAtPerSavedByte;
}

void Sweep::note_saved(size_t bytes) {
  saved_ += bytes;
  pays_ = pays_ || saved_ >= kMostCredit / kMostLookedAtPerSavedByte;
  earn(bytes * kCreditPerSavedByte);
}

void Sweep::note_stored(size_t bytes) {
  earn(pays_ ? bytes * kCreditPerStoredByte : bytes / kStoredBytesPerCredit);
}

void Sweep::earn(size_t bytes) { credit_ = std::min(credit_ + static_cast<int64_t>(bytes), kMostCredit); }

}  // namespace ringcache::compression
