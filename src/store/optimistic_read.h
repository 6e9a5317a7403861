#pragma once

#include "store/shard.h"

namespace ringcache::store {

// Where a Prefetcher saw the first item with a key's tag. It saves an OptimisticRead the search, but only
// while the shard is as it was at `stamp`. `{}` is no hint.
struct Hint {
  SeqCount::Stamp stamp;
  const char* address;
  Ref ref;
};

enum class ReadResult : uint8_t {
  kHit,  // which has counted as a hit
  kMiss,
  kNeedsEntry,  // nothing has happened
};

// A read of one key that as a rule takes no lock and writes nothing, so that readers on different cores do
// not slow each other. It serves misses, and items that are live, not stale and in one chunk.
class OptimisticRead {
 public:
  // Calls `copy_out(read)` if it sees an item, and again if a writer came between. So `copy_out` may do
  // nothing but prepare an answer, which is good only if it was the last and the result is kHit.
  template <typename CopyOut>
  static ReadResult run(Shard& shard, const Key& key, const Hint& hint, Seconds now,
                        const CopyOut& copy_out) {
    OptimisticRead read(shard);
    const ReadResult result = read.search(key, hint, now);
    if (result == ReadResult::kHit) copy_out(read);
    if (result == ReadResult::kHit && shard.hit_leaves_mark(read.header(), read.now())) {
      const Shard::HitGuard guard(shard);
      if (read.is_valid() && read.history_stands(shard)) return read.note_hit(shard, key);
    } else if (read.is_valid()) [[likely]] {
      return result;
    }
    return run_locked(shard, key, now, copy_out);
  }

  Seconds now() const { return now_; }
  // As it was before this hit. It is a copy, so nothing lies behind it.
  const Item& header() const { return head_.item; }
  uint32_t flags() const { return header().has_flags ? head_.flags : 0; }
  uint32_t value_size() const { return header().inline_size; }
  char* put_value(char* out) const {
    return unlocked::put(out, {key_address() + header().key_size, value_size()});
  }

 private:
  struct Head {
    Item item;
    uint32_t flags;  // or else the start of the key
  };
  static_assert(sizeof(Head) <= kSmallestChunk);

  explicit OptimisticRead(Shard& shard)
      : shard_(shard), stamp_(shard.sequence().stamp()), now_(shard.now()) {}

  // An Entry would spoil the other readers' reads in turn, and a hot key's would never recover.
  template <typename CopyOut>
  [[gnu::noinline]] static ReadResult run_locked(Shard& shard, Key key, Seconds now, CopyOut copy_out) {
    const Shard::HitGuard guard(shard);
    OptimisticRead read(shard);
    const ReadResult result = read.search(key, {}, now);
    if (result != ReadResult::kHit) return result;
    copy_out(read);
    return read.note_hit(shard, key);
  }

  bool is_valid() const { return shard_.sequence().holds(stamp_); }
  const char* key_address() const { return address_ + header().header_size(); }
  // Of two first readers only one may be told that it is the first. Needs the lock.
  bool history_stands(const Shard& shard) const REQUIRES_SHARED(shard) {
    const Item& item = shard.item(ref_);
    return item.fetched == header().fetched && item.access_bits == header().access_bits;
  }
  ReadResult note_hit(Shard& shard, const Key& key) const REQUIRES_SHARED(shard) {
    shard.note_hit(ref_, key.hash);
    return ReadResult::kHit;
  }

  // Nothing is followed before it is known to be sound, so every read stays within a chunk or a bucket that
  // there once was. The result itself is only a guess.
  [[gnu::always_inline]] ReadResult search(const Key& key, const Hint& hint, Seconds now) {
    // A new second may bring a flush, and only the pages' records tell what was flushed.
    if (now > now_ || shard_.unlocked_slabs().has_retired_pages()) [[unlikely]] {
      return ReadResult::kNeedsEntry;
    }
    if (hint.address != nullptr && hint.stamp == stamp_) [[likely]] {
      if (const ReadResult result = examine(hint.ref, hint.address, key); result != ReadResult::kMiss)
        return result;
    }
    const Index& index = shard_.unlocked_index();
    for (const Index::Bucket* bucket = &index.home(key.hash); bucket != nullptr;) {
      const Index::Peek peek(*bucket, key.hash);
      for (uint32_t found = peek.matches; found != 0; found &= found - 1) {
        const Ref ref = peek.first_of(found);
        const ReadResult result = examine(ref, shard_.unlocked_slabs().address(ref), key);
        if (result != ReadResult::kMiss) return result;
      }
      bucket = index.overflow_of(peek);
      if (!is_valid()) return ReadResult::kNeedsEntry;
    }
    return ReadResult::kMiss;
  }

  // kMiss if it is another key's.
  [[gnu::always_inline]] ReadResult examine(Ref ref, const char* address, const Key& key) {
    ref_ = ref;
    address_ = address;
    if (!is_valid()) return ReadResult::kNeedsEntry;
    unlocked::put(reinterpret_cast<char*>(&head_), {address_, sizeof head_});
    if (!is_valid()) return ReadResult::kNeedsEntry;
    if (!unlocked::same_bytes({key_address(), header().key_size}, key.text)) [[unlikely]] {
      return ReadResult::kMiss;
    }
    const bool is_plain = !header().chained && !header().stale && header().expiry > now_;
    return is_plain ? ReadResult::kHit : ReadResult::kNeedsEntry;
  }

  const Shard& shard_;
  SeqCount::Stamp stamp_;
  Seconds now_;
  Ref ref_ = kNoRef;
  const char* address_ = nullptr;
  Head head_{};
};

}  // namespace ringcache::store
