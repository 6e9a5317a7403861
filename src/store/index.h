#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/bytes.h"
#include "base/prefetch.h"
#include "store/item.h"
#include "store/key.h"
#include "store/linear_table.h"
#include "store/memory/sanitizers.h"

namespace ringcache::store {

// One shard's map from keys to items. Not thread-safe, unless a method says so.
//
// Invariants:
// - An entry is in the chain that starts at its hash's home bucket, with its hash's tag.
// - `moves` rises whenever an entry is erased or replaced, or its item changes its address.
// - No overflow bucket is empty, and those in use are the first `overflow_count_`.
class Index {
 public:
  static constexpr size_t kSlots = 12;
  static constexpr uint32_t kAllSlots = (1U << kSlots) - 1;

  // A full bucket continues in an overflow bucket. Only the last of a chain has empty places.
  struct alignas(kCacheLine) Bucket {
    std::array<uint8_t, kSlots> tags;
    uint32_t overflow;  // the number of the next bucket plus one, or 0 at the end of the chain
    std::array<Ref, kSlots> refs;

    uint32_t matches(uint8_t tag) const { return match_bytes(load_bytes<Bytes16>(this), tag) & kAllSlots; }
  };

  // A place in a walk over all keys. A key that stays in the index is met exactly once, however the index
  // grows and shrinks between steps.
  struct Cursor {
    uint32_t reversed_hash = 0;
    bool done = false;
  };

  // Returns the value of Cursor::reversed_hash at which a walk reaches a key with this hash.
  static uint32_t position_of(uint64_t hash);

  // Takes two pages from the pool, which must have them.
  Index(PagePool& pool, const Slabs& slabs, Hasher hasher, Counter& moves);

  size_t size() const { return size_; }
  size_t pages() const { return buckets_.pages() + overflow_.pages(); }
  std::array<PagedArray<Bucket>*, 2> storage() { return {&buckets_.storage(), &overflow_}; }

  uint64_t hash_of(Ref ref) const { return hasher_(slabs_.at<Item>(ref).key()); }

  Ref find(const Key& key) const {
    return find_if(key.hash, [&](Ref ref) { return same_bytes(slabs_.at<Item>(ref).key(), key.text); });
  }
  // Returns the first item for which `matches(ref)` is true, among those that may have this hash, or kNoRef.
  template <typename Matches>
  [[gnu::always_inline]] Ref find_if(uint64_t hash, const Matches& matches) const {
    for (const Bucket* bucket = &home(hash); bucket != nullptr; bucket = next(*bucket)) {
      for (uint32_t found = bucket->matches(tag_bits(hash)); found != 0; found &= found - 1) {
        const Ref ref = bucket->refs[std::countr_zero(found)];
        if (matches(ref)) [[likely]] {
          return ref;
        }
      }
    }
    return kNoRef;
  }

  // Whether the index has this entry. It reads no item, so `ref` may be out of date.
  bool contains(uint64_t hash, Ref ref) const { return search(hash, ref).bucket != nullptr; }

  // Makes sure that one insert will succeed, and grows by a bucket if that is due. False if it needs a page
  // and the pool has none.
  bool reserve();
  void insert(uint64_t hash, Ref ref) noexcept;
  void replace(uint64_t hash, Ref from, Ref to) noexcept;
  // Removes an entry, which must exist. It allocates nothing, so it cannot fail.
  void erase(uint64_t hash, Ref ref) noexcept;

  // Invalidates all Hints. Call it when pages move, which changes items' addresses but not their references.
  void note_relocation() { ++moves_; }

  // Appends the items of one bucket to `found`, and advances the cursor.
  void step(Cursor& cursor, std::vector<Ref>& found) const;

  // The methods from here on need no lock. Without it, what they read may be torn or may no longer be a
  // bucket, but it always lies within the pool's mapping.
  Bucket& home(uint64_t hash) const { return buckets_.line_of(bucket_bits(hash)); }
  void prefetch_bucket(uint64_t hash) const { prefetch_to_read(&home(hash)); }
  void prefetch_for_insert() const { prefetch_to_write(&size_); }

  // The places of one bucket that have a hash's tag, as seen by a read without the lock.
  struct Peek {
    Peek(const Bucket& peeked, uint64_t hash) : bucket(peeked) {
      const auto head = unlocked::load_bytes<Bytes16>(&bucket);
      matches = match_bytes(head, tag_bits(hash)) & kAllSlots;
      overflow = head.high >> 32;
    }
    Ref first_of(uint32_t places) const {
      return unlocked::load_bytes<Ref>(&bucket.refs[std::countr_zero(places)]);
    }

    const Bucket& bucket;
    uint32_t matches;
    uint32_t overflow;
  };
  // Returns the next bucket of the chain, or null if the chain ends with the peeked one.
  Bucket* overflow_of(const Peek& peek) const {
    return size_t{peek.overflow} - 1 < kMostOverflow ? &overflow_[peek.overflow - 1] : nullptr;
  }

 private:
  static constexpr size_t kMostOverflow = LinearTable<Bucket>::kMostLines;

  struct Place {
    Bucket* bucket;
    unsigned slot;
  };
  struct TaggedRef {
    Ref ref;
    uint8_t tag;
  };
  // The entries of a chain that is being split or merged. With a secret seed no chain comes near this length.
  using ChainBuffer = std::array<TaggedRef, 32 * kSlots>;

  Bucket* next(const Bucket& bucket) const {
    return bucket.overflow != 0 ? &overflow_[bucket.overflow - 1] : nullptr;
  }
  Place search(uint64_t hash, Ref ref) const;
  Place place_of(uint64_t hash, Ref ref) const;
  void add(Bucket& first, TaggedRef entry);
  void drop_last_overflow(Bucket& first);
  std::optional<std::span<TaggedRef>> take_all(Bucket& first, ChainBuffer& room);
  bool split();
  void merge();

  LinearTable<Bucket> buckets_;
  const Slabs& slabs_;
  Hasher hasher_;
  Counter& moves_;
  PagedArray<Bucket> overflow_;  // dense: the last one moves into the place of one that is dropped

  alignas(kCacheLine) uint32_t overflow_count_ = 0;
  Relaxed<size_t> size_;
};

}  // namespace ringcache::store
