#include "store/upload.h"

#include <array>

namespace ringcache::store {
namespace {

// With this much room ahead, most values take one receive. Each further receive costs a system call, and
// often a window update.
constexpr size_t kMostAhead = 512 * kKiB;

}  // namespace

Status Upload::begin(Shard& shard, Seconds now, std::string_view key, uint32_t flags, size_t size) {
  assert(partial_.item == kNoRef);
  if (!shard.shared().options.fits(key.size(), size, flags)) return Status::kTooLarge;
  shard_ = &shard;
  size_ = size;
  unreported_ = 0;
  if (!claim(kLargestItemChunk)) return Status::kBusy;
  const LockGuard guard(shard);
  shard.advance_to(now);
  const Shortage shortage = shard.writer().begin(partial_, key, flags, size);
  return shortage == Shortage::kNone ? Status::kOk
                                     : shard.allocator().explain_shortage(shortage, size, claim_.bytes());
}

PartialItem& Upload::partial() {
  shard_->assert_locked();
  shard_->writer().advance(partial_, std::exchange(unreported_, 0));
  return partial_;
}

ItemWriter::Room Upload::list_room(size_t bytes, std::span<iovec> pieces, uint64_t& effort) {
  Shard& shard = *shard_;
  shard.assert_locked();
  const uint64_t before = shard.allocator().effort();
  const ItemWriter::Room room = shard.writer().reserve(partial(), bytes, pieces);
  effort += shard.allocator().effort() - before;
  return room;
}

Status Upload::fill(std::string_view& bytes, uint64_t& effort) {
  Shard& shard = *shard_;
  // The claim is a page larger, since a whole block is allocated for its first byte.
  if (!claim(arrived() + bytes.size() + kPageSize)) return Status::kBusy;
  while (!bytes.empty()) {
    std::array<iovec, 16> pieces;
    ItemWriter::Room room{};
    {
      const LockGuard guard(shard);
      room = list_room(bytes.size(), pieces, effort);
      if (room.pieces.empty())
        return shard.allocator().explain_shortage(room.shortage, size_, claim_.bytes());
    }
    for (const iovec& piece : room.pieces) {
      const std::string_view part = bytes.substr(0, piece.iov_len);
      put(static_cast<char*>(piece.iov_base), part);
      advance(part.size());
      bytes.remove_prefix(part.size());
    }
  }
  return Status::kOk;
}

std::span<iovec> Upload::reserve(std::span<iovec> pieces, size_t unread, uint64_t& effort) {
  const size_t ahead = std::min({size_ - arrived(), unread != 0 ? unread : kMostAhead, kMostAhead});
  const size_t taken = std::min(size_, arrived() + ahead + kPageSize);
  InFlightBudget& budget = shard_->shared().in_flight;
  if (!(unread != 0 ? claim(taken) : budget.try_claim_spare(claim_, taken))) return {};
  Shard& shard = *shard_;
  const LockGuard guard(shard);
  return list_room(ahead, pieces, effort).pieces;
}

void Upload::append_to(std::string& out) {
  if (partial_.item == kNoRef) return;
  size_t left = arrived();
  out.reserve(out.size() + left + 2);
  Shard& shard = *shard_;
  const LockGuard guard(shard);
  shard.items().view(partial_.item).for_each_piece([&](std::string_view piece) {
    out += piece.substr(0, left);
    left -= std::min(left, piece.size());
  });
}

void Upload::drop() {
  if (shard_ == nullptr) return;
  Shard& shard = *std::exchange(shard_, nullptr);
  const LockGuard guard(shard);
  if (partial_.item != kNoRef) shard.writer().abandon(partial_);
  shard.shared().in_flight.release(claim_);
}

}  // namespace ringcache::store
