#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <string_view>

#include "codec/packed.h"
#include "store/bands.h"
#include "store/history.h"
#include "store/memory/sanitizers.h"
#include "store/memory/slabs.h"

namespace ringcache::store {

// What an item says about its value, apart from its length.
struct Attributes {
  uint32_t flags = 0;
  Seconds expiry = kNever;  // the first second in which it is gone
  uint64_t cas = 0;         // when storing, 0 asks for the next number
  bool stale = false;
  bool token_sent = false;  // a client has been told to recache it
  bool binary_key = false;  // its key was sent in base64
  bool is_update = false;   // when storing: the same item goes on, fetched as before and not counted anew
  std::optional<History> restored;  // when storing: it comes from an earlier run, and is no new write
  bool packed = false;              // when storing: the bytes are a packed value, with a sound tag
};

// Where a flash tier keeps a value, in 62 bits that mean nothing to the store.
using FlashLocation = uint64_t;

// Present in an item whose value continues in blocks, and in a stub: an item whose value is on flash. A stub
// has neither blocks nor pins, and keeps its location in their place.
struct Chain {
  uint32_t value_size;  // of a packed value, as it is packed
  Ref first_block;
  uint32_t pins : 30;
  uint32_t on_flash : 1;
  uint32_t linked : 1;  // in the index, as an item that is not chained always is
};

// The header of one piece of a large value. The piece's bytes follow it.
struct Block {
  // Use `owner_of` and `next_block` to reach these two, since a block that fills a page keeps them elsewhere.
  Ref owner;
  Ref next;

  char* bytes() { return reinterpret_cast<char*>(this + 1); }
};

// The first word of an item's header. A writer changes a copy in a register and stores it once, since a load
// of bits that have just been stored in another width stalls.
struct __attribute__((packed, aligned(kChunkAlignment))) ItemBits {
  static constexpr unsigned kEvictionBits = 14;
  static constexpr unsigned kAccessBits = 23;
  // The time of the last access is kept in seconds, modulo 48 days. Once an item has been idle for
  // kLongestExactIdle, the sweep rewrites it in steps of 8 seconds, modulo 388 days. Beyond kLongestIdle, the
  // sweep moves it forward so that it never wraps around.
  static constexpr Seconds kLongestExactIdle = 30 * 86'400;
  static constexpr Seconds kLongestIdle = 365 * 86'400;
  static constexpr Seconds kAccessPeriod = 1U << (kAccessBits - 1);  // also the bit that marks the steps
  static constexpr Seconds kAccessStep = 8;

  // All that the search for victims reads of most items is in the first four bytes, and so on one cache line.
  uint64_t key_size : 8;
  uint64_t chained : 1;
  uint64_t has_flags : 1;
  uint64_t eviction_bits : kEvictionBits;  // laid out by eviction::State
  uint64_t fetched : 1;
  uint64_t stale : 1;
  uint64_t token_sent : 1;
  uint64_t binary_key : 1;
  uint64_t packed : 1;       // the value's bytes are those of codec/packed.h
  uint64_t stays_plain : 1;  // packing has been tried or ruled out since the last write
  uint64_t inline_size : 11;
  uint64_t access_bits : kAccessBits;

  // Returns the time of the last access. `now` may be up to an hour behind that time, since workers' clocks
  // differ slightly.
  Seconds last_access(Seconds now) const {
    const Seconds step = access_bits >= kAccessPeriod ? kAccessStep : 1;
    const Seconds ahead = now + 3600;
    return ahead - ((ahead - access_bits * step) & (kAccessPeriod * step - 1));
  }
  bool was_accessed_at(Seconds time) const { return access_bits == time % kAccessPeriod; }
  void set_last_access(Seconds now) { access_bits = now % kAccessPeriod; }
  void set_last_access(Seconds time, Seconds now) {
    const Seconds idle = std::min(now - std::min(time, now), kLongestIdle);
    if (idle <= kLongestExactIdle) return set_last_access(now - idle);
    access_bits = kAccessPeriod | (now - idle) / kAccessStep;
  }
  // Sets the marks and the last access of an item that has just been stored. It works on the whole word,
  // since g++ passes single fields through memory.
  void renew(const Attributes& attributes, Seconds now) {
    constexpr unsigned kFetched = 10 + kEvictionBits;
    constexpr unsigned kAccess = 64 - kAccessBits;
    constexpr uint64_t kKept = ~(uint64_t{0x3f} << kFetched) & ~(UINT64_MAX << kAccess);
    const uint64_t marks = attributes.stale << 1 | attributes.token_sent << 2 | attributes.binary_key << 3 |
                           attributes.packed << 4;
    const uint64_t kept =
        std::bit_cast<uint64_t>(*this) & (kKept | uint64_t{attributes.is_update} << kFetched);
    *this = std::bit_cast<ItemBits>(kept | marks << kFetched | uint64_t{now % kAccessPeriod} << kAccess);
  }

  static constexpr size_t kHeaderSize = 20;
  static constexpr size_t header_size(bool is_chained, bool with_flags) {
    return kHeaderSize + (is_chained ? sizeof(Chain) : 0) + (with_flags ? sizeof(uint32_t) : 0);
  }
  size_t header_size() const { return header_size(chained, has_flags); }
  // The bytes that the item uses of its first chunk.
  size_t head_size() const { return header_size() + key_size + inline_size; }
};

// The header of an item. Behind it in the same chunk lie the Chain if `chained`, the client's flags if
// `has_flags`, the key, and the first `inline_size` bytes of the value.
struct __attribute__((packed, aligned(kChunkAlignment))) Item : ItemBits {
  Seconds expiry;
  uint64_t cas;

  ItemBits& bits() { return *this; }
  char* behind(size_t offset) { return reinterpret_cast<char*>(this) + offset; }
  const char* behind(size_t offset) const { return reinterpret_cast<const char*>(this) + offset; }
  Chain& chain() { return *reinterpret_cast<Chain*>(this + 1); }
  const Chain& chain() const { return *reinterpret_cast<const Chain*>(this + 1); }

  std::string_view key() const { return {behind(header_size()), key_size}; }
  uint32_t flags() const { return has_flags ? load_bytes<uint32_t>(behind(header_size(chained, false))) : 0; }
  // The size of the value as clients see it, which for a packed item is the plain size.
  uint32_t value_size() const {
    if (packed) [[unlikely]]
      return static_cast<uint32_t>(tag().plain_size);
    return stored_size();
  }
  // The size of the value in the form in which it is kept, in memory or on flash.
  uint32_t stored_size() const { return chained ? chain().value_size : static_cast<uint32_t>(inline_size); }
  // The bytes of the header, the key and the value. A value on flash does not count.
  size_t total_size() const { return header_size() + key_size + value_size_in_memory(); }
  uint32_t value_size_in_memory() const { return on_flash() ? 0 : stored_size(); }
  // The tag of a packed item. The item's first chunk always holds the whole tag.
  codec::Tag tag() const { return codec::Tag::read(inline_value().data()); }
  char* inline_bytes() { return behind(header_size() + key_size); }
  std::string_view inline_value() const { return {behind(header_size() + key_size), inline_size}; }
  bool is_linked() const { return !chained || chain().linked; }
  bool pinned() const { return chained && !chain().on_flash && chain().pins != 0; }
  bool on_flash() const { return chained && chain().on_flash; }
  FlashLocation flash_location() const { return uint64_t{chain().pins} << 32 | chain().first_block; }
  void set_flash_location(FlashLocation location) {
    assert(on_flash() && location >> 62 == 0);
    chain().first_block = static_cast<Ref>(location);
    chain().pins = location >> 32;
  }

  Attributes attributes() const {
    return {flags(), expiry, cas, stale != 0, token_sent != 0, binary_key != 0};
  }
};
static_assert(sizeof(Item) == Item::kHeaderSize);

constexpr size_t block_payload(size_t tier) { return kBlockSizes[tier] - sizeof(Block); }

// Returns the index in kBlockSizes of a chain's next block, when the blocks are still to hold `remaining`
// bytes. The smallest blocks come first, so that those which compaction moves are only a few links from the
// item.
constexpr size_t block_tier(size_t remaining) {
  size_t tier = 0;
  while ((remaining %= block_payload(tier)) != 0) ++tier;
  return tier;
}

// How an item is laid out. A value that does not fit in one chunk fills as many of the largest blocks as it
// can, then smaller ones, and what is left over lies in the head. So no block is part-filled.
struct Shape {
  // Heads come in few sizes, so that large items open few pages.
  static constexpr size_t kHeadStep = 32;

  bool chained = false;
  uint32_t inline_size = 0;
  SizeClass head_class = 0;
  size_t used_bytes = 0;   // headers, key and value
  size_t chunk_bytes = 0;  // the same, rounded up to chunks

  constexpr Shape(size_t key_size, size_t value_size, bool has_flags)
      : inline_size(static_cast<uint32_t>(value_size)),
        used_bytes(Item::header_size(false, has_flags) + key_size + value_size) {
    if (used_bytes <= kLargestItemChunk) [[likely]] {
      head_class = item_class(used_bytes);
      chunk_bytes = chunk_size(head_class);
      return;
    }
    chained = true;
    for (size_t tier = 0; tier < kBlockSizes.size(); ++tier) {
      chunk_bytes += inline_size / block_payload(tier) * kBlockSizes[tier];
      inline_size %= block_payload(tier);
    }
    const size_t head = Item::header_size(true, has_flags) + key_size + inline_size;
    head_class = item_class(round_up(head, kHeadStep));
    used_bytes = chunk_bytes + head;
    chunk_bytes += chunk_size(head_class);
  }
  explicit Shape(const Item& item)
      : Shape(item.on_flash() ? of_stub(item.key_size, item.has_flags)
                              : Shape(item.key_size, item.stored_size(), item.has_flags)) {}

  static constexpr Shape of_stub(size_t key_size, bool has_flags) {
    Shape shape(key_size, sizeof(Chain), has_flags);
    shape.chained = true;
    shape.inline_size = 0;
    return shape;
  }
};

// What the item would take in memory if it were neither packed nor on flash.
inline Shape plain_shape_of(const Item& item) {
  return {item.key_size, item.value_size(), item.has_flags != 0};
}

// Returns what Item::total_size would be for a plain item of these sizes. Every size that a client is told
// comes from this, since a packed size would reveal something about the value.
constexpr size_t plain_size_of(size_t key_size, size_t value_size, bool has_flags) {
  const size_t size = Item::header_size(false, has_flags) + key_size + value_size;
  return size <= kLargestItemChunk ? size : size + sizeof(Chain);
}
inline size_t plain_size_of(const Item& item) {
  return plain_size_of(item.key_size, item.value_size(), item.has_flags);
}

// How many bytes a packed value must be lengthened by, so that its tag lies in the first chunk of any item.
constexpr size_t padding_for_packed(size_t size) {
  return codec::Tag::kSize - std::min<size_t>(Shape(UINT8_MAX, size, true).inline_size, codec::Tag::kSize);
}

// Whether the page is in use, and its chunks begin with items' headers and are not blocks.
inline bool holds_items(const Slabs::Page& page) {
  return page.used != 0 && !is_block_class(page.size_class);
}

// Whether the item has expired or been flushed.
inline bool is_dead(const Slabs& slabs, Ref ref, Seconds now) {
  return slabs.at<Item>(ref).expiry <= now || slabs.is_retired(Slabs::slot_of(ref));
}

// A block that is a whole page keeps its links with the page's record instead. Records lie close together, so
// a walk down a long chain does not miss the cache at every step.
inline Ref& next_block(const Slabs& slabs, Ref block) {
  Slabs::Page& page = slabs.page_of(block);
  return page.size_class == block_class(0) ? page.next : slabs.at<Block>(block).next;
}
// Reads the link to the next block without the lock. The caller knows the block's tier from the size of the
// value.
inline Ref unlocked_next_block(const Slabs& slabs, Ref block, size_t tier) {
  return unlocked::load_bytes<Ref>(tier == 0 ? &slabs.page_of(block).next : &slabs.at<Block>(block).next);
}
inline Ref& owner_of(const Slabs& slabs, Ref block) {
  Slabs::Page& page = slabs.page_of(block);
  return page.size_class == block_class(0) ? page.previous : slabs.at<Block>(block).owner;
}

// Calls `visit(ref)` for each block of an item, in order. It may free the block.
template <typename Visit>
void for_each_block(const Slabs& slabs, const Item& item, const Visit& visit) {
  if (!item.chained || item.chain().on_flash) return;
  for (Ref ref = item.chain().first_block; ref != kNoRef;) {
    const Ref next = next_block(slabs, ref);
    visit(ref);
    ref = next;
  }
}

// An item with the means to reach all of its value. Valid while its shard is locked or it is pinned.
class ItemView {
 public:
  ItemView(const Slabs& slabs, const Item& item) : slabs_(slabs), item_(item) {}

  const Item* operator->() const { return &item_; }
  const Item& operator*() const { return item_; }

  // Calls `visit(bytes)` for each piece of the value as it is stored, in order.
  template <typename Visit>
  void for_each_piece(const Visit& visit) const {
    assert(!item_.on_flash());
    visit(item_.inline_value());
    size_t remaining = item_.stored_size() - item_.inline_size;
    for_each_block(slabs_, item_, [&](Ref ref) {
      const size_t size = block_payload(block_tier(remaining));
      visit(std::string_view(slabs_.at<Block>(ref).bytes(), size));
      remaining -= size;
    });
  }
  // Copies the value as it is stored to `out`, and returns the end of the copy.
  char* put_pieces(char* out) const {
    for_each_piece([&](std::string_view piece) { out = put(out, piece); });
    return out;
  }
  // Whether the value, as it is stored, is exactly these bytes.
  bool has_pieces(std::string_view bytes) const {
    bool is_same = bytes.size() == item_.stored_size();
    for_each_piece([&](std::string_view piece) {
      is_same = is_same && bytes.starts_with(piece);
      if (is_same) bytes.remove_prefix(piece.size());
    });
    return is_same;
  }

 private:
  const Slabs& slabs_;
  const Item& item_;
};

inline Band band_of(const Item& item) {
  return band_of_size(item.packed ? plain_size_of(item) : item.total_size());
}

// Returns the seconds until `expiry`, or -1 for an item that never expires.
inline int64_t time_to_live(Seconds expiry, Seconds now) {
  return expiry == kNever ? -1 : std::max<int64_t>(int64_t{expiry} - now, 0);
}

}  // namespace ringcache::store
