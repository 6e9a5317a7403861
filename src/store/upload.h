#pragma once

#include <string>

#include "store/shard.h"

namespace ringcache::store {

// A value over kLargestCopiedValue on its way into the store. It takes memory only as its bytes arrive, and
// gives all back if it is dropped. Its methods lock the key's shard, so call none while an Entry is open.
// Its bytes are written with no lock held.
class Upload {
 public:
  Upload() = default;
  Upload(const Upload&) = delete;
  Upload& operator=(const Upload&) = delete;
  ~Upload() { drop(); }

  size_t size() const { return size_; }
  // After a call has returned kBusy, this tells whether the upload is waiting in the InFlightBudget's queue,
  // and not for room in the shard.
  bool awaits_budget() const { return awaits_budget_; }

  // Starts an upload of `size` bytes, and returns kOk, kTooLarge, kNoMemory or kBusy. After kBusy, call it
  // again with the same arguments, or drop the upload.
  Status begin(Shard& shard, Seconds now, std::string_view key, uint32_t flags, size_t size);

  // Copies `bytes`, which must not run past the end of the value, and removes what it has stored from their
  // front. It returns kOk, kNoMemory or kBusy, and adds the cost of making room to `effort`, in the units of
  // Allocator::effort.
  Status fill(std::string_view& bytes, uint64_t& effort);
  // Lists room for its next bytes, which the caller fills with no lock held and then reports to `advance`.
  // The room is for the `unread` bytes that are known to have come. If that is 0, it is for up to 512 KiB,
  // and is given only while most of the budget is free.
  std::span<iovec> reserve(std::span<iovec> pieces, size_t unread, uint64_t& effort);
  void advance(size_t bytes) { unreported_ += bytes; }
  // Call `pause` when the peer has stopped sending. InFlightBudget describes both methods. `begin` must have
  // succeeded.
  void pause() { shard_->shared().in_flight.pause(claim_); }
  bool is_in_the_way() const { return shard_->shared().in_flight.is_in_the_way(claim_); }
  // Appends the part of the value that has arrived to `out`.
  void append_to(std::string& out);
  void drop();

 private:
  friend class Entry;

  bool claim(size_t bytes) {
    awaits_budget_ = !shard_->shared().in_flight.try_claim(claim_, std::min(bytes, size_), size_);
    return !awaits_budget_;
  }
  size_t arrived() const { return size_ - partial_.missing + unreported_; }
  ItemWriter::Room list_room(size_t bytes, std::span<iovec> pieces, uint64_t& effort);
  // Brings the partial item up to date and returns it. The caller holds the shard's lock.
  PartialItem& partial();

  Shard* shard_ = nullptr;
  size_t size_ = 0;
  size_t unreported_ = 0;  // written, but `partial_` is told only once the lock is held anyway
  bool awaits_budget_ = false;
  PartialItem partial_;
  InFlightBudget::Claim claim_;
};

// The bytes to store: in memory, or in an Upload that is complete.
struct Value {
  std::string_view bytes;
  Upload* upload = nullptr;

  size_t size() const { return upload != nullptr ? upload->size() : bytes.size(); }
};

}  // namespace ringcache::store
