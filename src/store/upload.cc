#include "store/upload.h"

namespace ringcache::store {

Status Upload::begin(Shard& shard, Seconds now, std::string_view key, uint32_t flags, size_t size) {
  assert(shard_ == nullptr);
  if (!shard.shared().options.fits(key.size(), size, flags)) return Status::kTooLarge;
  if (!shard.shared().in_flight.try_claim_for_upload(size)) return Status::kBusy;
  shard_ = &shard;
  size_ = size;
  const LockGuard guard(shard);
  shard.advance_to(now);
  return shard.writer().begin(partial_, key, flags, size) ? Status::kOk
                                                          : shard.allocator().explain_shortage(size, 0);
}

Status Upload::fill(std::string_view& bytes, uint64_t& effort) {
  Shard& shard = *shard_;
  const LockGuard guard(shard);
  const uint64_t before = shard.allocator().effort();
  const bool filled = shard.writer().fill(partial_, bytes);
  effort += shard.allocator().effort() - before;
  return filled ? Status::kOk : shard.allocator().explain_shortage(size_, size_);
}

void Upload::drop() {
  if (shard_ == nullptr) return;
  Shard& shard = *std::exchange(shard_, nullptr);
  const LockGuard guard(shard);
  if (partial_.item != kNoRef) shard.writer().abandon(partial_);
  shard.shared().in_flight.release_upload(size_);
}

}  // namespace ringcache::store
