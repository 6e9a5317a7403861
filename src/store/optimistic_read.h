#pragma once

#include "store/shard.h"

namespace ringcache::store {

enum class ReadResult : uint8_t {
  kHit,  // The hit has been recorded in the item.
  kMiss,
  // With any of the following results the read has had no effect. The first three name the Form in which to
  // read the key again.
  kPacked,
  kChained,
  kLarge,
  kNeedsEntry,
  kNeedsSearch,
};

// A read of one key that as a rule takes no lock and writes nothing, so that readers on different cores do
// not slow each other. It serves misses, and items that are live, in memory and not stale. Each Form has code
// of its own, so that small items pay nothing for the others.
class OptimisticRead {
 public:
  enum class Form {
    kPlain,    // in one chunk
    kPacked,   // of any size
    kChained,  // plain, in blocks, and up to kLargestCopiedValue
    kLarge,    // plain, and larger than that: see `run_large`
  };

  // Calls `copy_out(read)` if it sees an item, and again if a writer came between. So `copy_out` may do
  // nothing but prepare an answer, which is good only if it was the last and the result is kHit.
  template <Form kForm = Form::kPlain, typename CopyOut>
  static ReadResult run(Shard& shard, const Key& key, Seconds now, const CopyOut& copy_out) {
    // Readers that went for the lock whenever a writer was at work would soon all queue behind a hot key's.
    for (int tries = 0; tries < kTriesWithoutLock; ++tries) {
      shard.sequence().wait_briefly();
      OptimisticRead read(shard);
      const ReadResult result = read.search<kForm>(key, now);
      if (result == ReadResult::kHit) copy_out(read);
      if (result == ReadResult::kHit ? read.count_hit(key.hash) : read.is_valid()) return result;
    }
    return run_locked<kForm>(shard, key, now, copy_out);
  }
  // Like `run`, but it tries only once and looks only at the hinted item. If that does not settle the read,
  // it returns kNeedsSearch and the caller must use `run`.
  template <typename CopyOut>
  [[gnu::always_inline]] static ReadResult run_hinted(const Hint& hint, const Key& key, Seconds now,
                                                      const CopyOut& copy_out) {
    OptimisticRead read(*hint.shard);
    if (hint.moves != hint.shard->moves() || !read.knows_flushes(now)) [[unlikely]]
      return ReadResult::kNeedsSearch;
    if (const ReadResult result = read.examine<Form::kPlain>(hint.address, hint.ref, key);
        result != ReadResult::kHit) [[unlikely]]
      return result != ReadResult::kMiss && read.is_valid() ? result : ReadResult::kNeedsSearch;
    copy_out(read);
    return read.count_hit(key.hash) ? ReadResult::kHit : ReadResult::kNeedsSearch;
  }
  // Reads a value that will be sent from the store's own memory. It holds the lock, but makes no other read
  // start again. If it returns kHit, it has called `send(read, view, take_pin)` once, and `send` may keep the
  // Pin that `take_pin()` returns. It returns kNeedsEntry if no more values may be in flight.
  template <typename Send>
  static ReadResult run_large(Shard& shard, const Key& key, Seconds now, const Send& send) {
    const Shard::ReadGuard guard(shard);
    OptimisticRead read(shard);
    if (const ReadResult result = read.search<Form::kLarge>(key, now); result != ReadResult::kHit)
      return result;
    const ItemTable& items = shard.items_to_read();
    Item& item = items.item(read.ref_);
    if (!shard.may_pin(item)) return ReadResult::kNeedsEntry;
    send(read, items.view(read.ref_), [&]() NO_THREAD_SAFETY_ANALYSIS { return shard.pin(read.ref_); });
    shard.note_hit(item, key.hash);
    return ReadResult::kHit;
  }

  Seconds now() const { return now_; }
  // The item's header as it was before this hit.
  ItemBits header() const { return std::bit_cast<ItemBits>(header_bits_); }
  Seconds expiry() const { return unlocked::load_bytes<Seconds>(address_ + sizeof(ItemBits)); }
  uint64_t cas() const {
    return unlocked::load_bytes<uint64_t>(address_ + sizeof(ItemBits) + sizeof(Seconds));
  }
  uint32_t flags() const {
    return header().has_flags ? unlocked::load_bytes<uint32_t>(key_address() - sizeof(uint32_t)) : 0;
  }
  // These two cover only the part of the value that is in the item's first chunk, which in the Form kPlain is
  // all of it.
  uint32_t value_size() const { return header().inline_size; }
  char* put_value(char* out) const {
    return unlocked::put(out, {key_address() + header().key_size, value_size()});
  }
  // The size of the whole value, for a read in the Form kChained or kLarge.
  uint32_t chained_size() const { return chained_size_; }
  // Copies the whole value as it is stored, and returns the end of the copy. It stops early if a writer
  // intervenes, and never writes more bytes than a value of this item has really had.
  char* put_pieces(char* out) const {
    out = put_value(out);
    if (!header().chained) return out;
    const Slabs& slabs = shard_.unlocked_slabs();
    const Chain chain = load_chain();
    Ref block = chain.first_block;
    for (size_t remaining = chain.value_size - value_size(); remaining != 0 && is_valid();) {
      const size_t tier = block_tier(remaining);
      out = unlocked::put(out, {slabs.at<Block>(block).bytes(), block_payload(tier)});
      remaining -= block_payload(tier);
      block = unlocked_next_block(slabs, block, tier);
    }
    return out;
  }

 private:
  static constexpr int kTriesWithoutLock = 3;

  explicit OptimisticRead(Shard& shard)
      : shard_(shard), stamp_(shard.sequence().stamp()), now_(shard.now()) {}

  // The last try holds the lock as a reader. An Entry would make the other readers start again in turn, and
  // the readers of a hot key would never get out of that cycle.
  template <Form kForm, typename CopyOut>
  [[gnu::noinline]] static ReadResult run_locked(Shard& shard, Key key, Seconds now, CopyOut copy_out) {
    const Shard::ReadGuard guard(shard);
    OptimisticRead read(shard);
    const ReadResult result = read.search<kForm>(key, now);
    if (result != ReadResult::kHit) return result;
    copy_out(read);
    shard.note_hit(*reinterpret_cast<Item*>(read.address_), key.hash);
    return result;
  }

  bool is_valid() const { return shard_.sequence().holds(stamp_); }
  const char* key_address() const { return address_ + header().header_size(); }
  Chain load_chain() const { return unlocked::load_bytes<Chain>(address_ + sizeof(Item)); }
  // Whether the shard's time has reached `now`. If not, a delayed flush may be due, which only an Entry can
  // apply.
  bool knows_flushes(Seconds now) const { return now <= now_; }

  // Records the hit in the item if that is needed. Returns false, and changes nothing, if a writer has
  // intervened.
  bool count_hit(uint64_t hash) const {
    if (!shard_.hit_leaves_mark(header(), now_)) [[likely]]
      return is_valid();
    return mark(shard_, stamp_, address_, header(), hash);
  }
  // This is static so that no pointer to the read escapes, and its members can stay in registers.
  [[gnu::noinline]] static bool mark(Shard& shard, SeqCount::Stamp stamp, char* address, ItemBits seen,
                                     uint64_t hash) {
    const Shard::ReadGuard guard(shard);
    if (!shard.sequence().holds(stamp)) return false;
    // Of two first readers only one may be told that it is the first.
    Item& item = *reinterpret_cast<Item*>(address);
    if (item.fetched != seen.fetched || item.access_bits != seen.access_bits) return false;
    shard.note_hit(item, hash);
    return true;
  }

  // Each reference is confirmed by the sequence count before it is followed, so every load stays within what
  // once was a chunk or a bucket. The caller must still confirm the result.
  template <Form kForm>
  [[gnu::always_inline]] ReadResult search(const Key& key, Seconds now) {
    if (!knows_flushes(now)) [[unlikely]]
      return ReadResult::kNeedsEntry;
    const Index& index = shard_.unlocked_index();
    for (const Index::Bucket* bucket = &index.home(key.hash); bucket != nullptr;) {
      const Index::Peek peek(*bucket, key.hash);
      for (uint32_t found = peek.matches; found != 0; found &= found - 1) {
        ref_ = peek.first_of(found);
        char* address = shard_.unlocked_slabs().address(ref_);
        const ReadResult result = is_valid() ? examine<kForm>(address, ref_, key) : ReadResult::kNeedsEntry;
        if (result != ReadResult::kMiss) return result;
      }
      bucket = index.overflow_of(peek);
      if (!is_valid()) return ReadResult::kNeedsEntry;
    }
    return ReadResult::kMiss;
  }

  // Examines an address at which there once was an item, and returns kMiss if it has another key. A dead item
  // is left to an Entry, which removes and counts it.
  template <Form kForm>
  [[gnu::always_inline]] ReadResult examine(char* address, const Ref& ref, const Key& key) {
    address_ = address;
    header_bits_ = unlocked::load_bytes<uint64_t>(address_);
    if (!is_valid()) [[unlikely]]
      return ReadResult::kNeedsEntry;
    if (!unlocked::same_bytes({key_address(), header().key_size}, key.text)) [[unlikely]]
      return ReadResult::kMiss;
    if (expiry() <= now_ || shard_.unlocked_slabs().seems_retired(ref)) [[unlikely]]
      return ReadResult::kNeedsEntry;
    if constexpr (kForm == Form::kPlain) {
      if (header().chained || header().stale || header().packed) [[unlikely]]
        return other_form();
      return ReadResult::kHit;
    } else {
      constexpr ReadResult kWanted = kForm == Form::kPacked    ? ReadResult::kPacked
                                     : kForm == Form::kChained ? ReadResult::kChained
                                                               : ReadResult::kLarge;
      // The size bounds what is copied, so it must be confirmed first.
      return other_form() == kWanted && is_valid() ? ReadResult::kHit : ReadResult::kNeedsEntry;
    }
  }

  // Returns the result that names the item's Form. It is kNeedsEntry for an item that is stale, on flash, or
  // plain and in one chunk.
  [[gnu::always_inline]] ReadResult other_form() {
    if (header().stale) return ReadResult::kNeedsEntry;
    if (header().packed) return ReadResult::kPacked;
    if (!header().chained) return ReadResult::kNeedsEntry;
    const Chain chain = load_chain();
    if (chain.on_flash) return ReadResult::kNeedsEntry;
    chained_size_ = chain.value_size;
    return chained_size_ <= kLargestCopiedValue ? ReadResult::kChained : ReadResult::kLarge;
  }

  Shard& shard_;
  SeqCount::Stamp stamp_;
  Seconds now_;
  char* address_ = nullptr;
  Ref ref_ = kNoRef;  // known only after a search
  uint32_t chained_size_ = 0;
  // This is an integer because GCC would take an ItemBits apart into its fields, and put it together again on
  // each read.
  uint64_t header_bits_ = 0;
};

}  // namespace ringcache::store
