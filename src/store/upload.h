#pragma once

#include <mutex>

#include "store/shard.h"

namespace ringcache::store {

// A value over kLargestCopiedValue on its way into the store. It takes memory only as its bytes arrive, and
// gives all back if it is dropped. Its methods lock the key's shard, so call none while an Entry is open.
class Upload {
 public:
  Upload() = default;
  Upload(const Upload&) = delete;
  Upload& operator=(const Upload&) = delete;
  ~Upload() { drop(); }

  size_t size() const { return size_; }

  // kOk, kTooLarge, kNoMemory or kBusy. Drop it before another try.
  Status begin(Shard& shard, Seconds now, std::string_view key, uint32_t flags, size_t size) {
    if (!shard.shared().fits(key.size(), size, flags)) return Status::kTooLarge;
    SharedState& shared = shard.shared();
    size_t arriving = shared.bytes_arriving;
    do {
      if (!shared.within_allowance(arriving, size)) return Status::kBusy;
    } while (!shared.bytes_arriving.compare_exchange_weak(arriving, arriving + size));
    shard_ = &shard;
    size_ = size;
    const std::lock_guard guard(shard);
    shard.advance_to(now);
    return shard.begin(partial_, key, flags, size) ? Status::kOk : shard.explain_shortage(size, 0);
  }

  // Takes what it stored off `bytes`, which must not run past the value. kOk, kNoMemory or kBusy. Adds to
  // `effort`: see Shard::effort.
  Status fill(std::string_view& bytes, uint64_t& effort) {
    const std::lock_guard guard(*shard_);
    const uint64_t before = shard_->effort();
    const bool filled = shard_->fill(partial_, bytes);
    effort += shard_->effort() - before;
    return filled ? Status::kOk : shard_->explain_shortage(size_, size_);
  }

  void drop() {
    if (shard_ == nullptr) return;
    Shard& shard = *std::exchange(shard_, nullptr);
    const std::lock_guard guard(shard);
    if (partial_.item != kNoRef) shard.abandon(partial_);
    shard.shared().bytes_arriving -= size_;
  }

 private:
  friend class Entry;

  Shard* shard_ = nullptr;
  size_t size_ = 0;
  PartialItem partial_;
};

// The bytes to store: in memory, or in an Upload that is complete.
struct Value {
  std::string_view bytes;
  Upload* upload = nullptr;

  size_t size() const { return upload != nullptr ? upload->size() : bytes.size(); }
};

}  // namespace ringcache::store
