#include "store/upload.h"

namespace ringcache::store {
namespace {

constexpr size_t kLeastAhead = 64 * kKiB;
constexpr size_t kMostAhead = 512 * kKiB;

}  // namespace

Status Upload::begin(Shard& shard, Seconds now, std::string_view key, uint32_t flags, size_t size) {
  assert(partial_.item == kNoRef);
  if (!shard.shared().options.fits(key.size(), size, flags)) return Status::kTooLarge;
  shard_ = &shard;
  size_ = size;
  if (!shard.shared().in_flight.try_claim(claim_, std::min(size, kLargestItemChunk), size))
    return Status::kBusy;
  const LockGuard guard(shard);
  shard.advance_to(now);
  return shard.writer().begin(partial_, key, flags, size)
             ? Status::kOk
             : shard.allocator().explain_shortage(size, claim_.bytes());
}

Status Upload::fill(std::string_view& bytes, uint64_t& effort) {
  Shard& shard = *shard_;
  // A block is taken whole for its first byte.
  const size_t taken = std::min(size_, size_ - partial_.missing + bytes.size() + kPageSize);
  if (!shard.shared().in_flight.try_claim(claim_, taken, size_)) return Status::kBusy;
  const LockGuard guard(shard);
  const uint64_t before = shard.allocator().effort();
  const bool filled = shard.writer().fill(partial_, bytes);
  effort += shard.allocator().effort() - before;
  return filled ? Status::kOk : shard.allocator().explain_shortage(size_, claim_.bytes());
}

std::span<iovec> Upload::reserve(std::span<iovec> pieces, uint64_t& effort) {
  Shard& shard = *shard_;
  const size_t arrived = size_ - partial_.missing;
  const size_t ahead = std::min<size_t>(partial_.missing, std::clamp(4 * arrived, kLeastAhead, kMostAhead));
  if (!shard.shared().in_flight.try_claim_spare(claim_, std::min(size_, arrived + ahead + kPageSize)))
    return {};
  const LockGuard guard(shard);
  const uint64_t before = shard.allocator().effort();
  pieces = shard.writer().reserve(partial_, ahead, pieces);
  effort += shard.allocator().effort() - before;
  return pieces;
}

void Upload::advance(size_t bytes) {
  Shard& shard = *shard_;
  const LockGuard guard(shard);
  shard.writer().advance(partial_, bytes);
}

void Upload::drop() {
  if (shard_ == nullptr) return;
  Shard& shard = *std::exchange(shard_, nullptr);
  const LockGuard guard(shard);
  if (partial_.item != kNoRef) shard.writer().abandon(partial_);
  shard.shared().in_flight.release(claim_);
}

}  // namespace ringcache::store
