// The life of an item: stored, pinned, removed.
#include "store/shard.h"

#include <cstring>
#include <mutex>

namespace ringcache::store {
namespace {

constexpr uint64_t kCasLease = 4096;

// Writes what decides an item's layout, and leaves its place in the eviction order alone. Returns where its
// value begins.
char* lay_out(Item& item, const Shape& shape, std::string_view key, uint32_t flags) {
  item.key_size = key.size();
  item.inline_size = shape.inline_size;
  item.chained = shape.chained;
  item.has_flags = flags != 0;
  if (flags != 0) std::memcpy(item.behind(Item::header_size(shape.chained, false)), &flags, sizeof flags);
  return put(item.behind(Item::header_size(shape.chained, flags != 0)), key);
}

size_t bytes_in_flight(const Item& item) {
  return item.value_size() > kLargestCopiedValue ? item.value_size() : 0;
}

}  // namespace

Shard::Shard(SharedState& shared)
    : shared_(shared),
      slabs_(shared.pool),
      index_(shared.pool, slabs_, shared.hasher),
      order_(shared.options.policy, shared.pool, slabs_),
      neighbour_(shared.shards.size()) {}

void Shard::tick(Seconds now) {
  now_ = now;
  if (flush_at_ <= now_) flush(now_);
}

// Retiring the pages makes a flush take constant time without a bit in any item.
void Shard::flush(Seconds when) {
  flush_at_ = when > now_ ? when : kNever;
  if (when > now_) return;
  slabs_.retire_all();
  earliest_expiry_ = 0;
}

uint64_t Shard::new_cas(uint64_t wanted) {
  if (!shared_.options.cas) return 0;
  if (wanted != 0) return wanted;
  if (next_cas_ == cas_lease_end_) {
    next_cas_ = shared_.next_cas.fetch_add(kCasLease, std::memory_order_relaxed);
    cas_lease_end_ = next_cas_ + kCasLease;
  }
  return next_cas_++;
}

void Shard::set_expiry(Ref ref, Seconds expiry) {
  const bool sooner = expiry < item(ref).expiry;
  item(ref).expiry = expiry;
  if (sooner) note_expiry(ref);
}

void Shard::note_expiry(Ref ref) {
  const Seconds expiry = item(ref).expiry;
  Seconds& earliest_on_page = slabs_.page_of(ref).earliest_expiry;
  earliest_on_page = std::min(earliest_on_page, expiry);
  earliest_expiry_ = std::min(earliest_expiry_, expiry);
}

void Shard::describe(Ref ref, Item& described, const Attributes& attributes) {
  if (!attributes.is_update) {
    described.fetched = false;
    ++stored_;
  }
  described.stale = attributes.stale;
  described.token_sent = attributes.token_sent;
  described.binary_key = attributes.binary_key;
  described.last_access = now_;
  described.cas = new_cas(attributes.cas);
  if (described.expiry != attributes.expiry) set_expiry(ref, attributes.expiry);
}

void Shard::count_in(const Item& counted) {
  const Shape shape(counted);
  BandUsage& band = bands_[band_of(counted)];
  ++band.items;
  band.payload_bytes += counted.key_size + counted.value_size();
  band.used_bytes += shape.used_bytes;
  band.chunk_bytes += shape.chunk_bytes;
}

void Shard::count_out(const Item& counted) {
  const Shape shape(counted);
  BandUsage& band = bands_[band_of(counted)];
  --band.items;
  band.payload_bytes -= counted.key_size + counted.value_size();
  band.used_bytes -= shape.used_bytes;
  band.chunk_bytes -= shape.chunk_bytes;
}

Ref Shard::put(const Key& key, Ref old, const Shape& shape, const Attributes& attributes,
               std::string_view value) {
  if (old != kNoRef && !item(old).chained && item_class(item(old).head_size()) == shape.head_class) {
    // The common overwrite touches the item and nothing else.
    Item& kept = item(old);
    if (shape.used_bytes != kept.head_size() || value.size() != kept.inline_size) {
      BandUsage& band = bands_[band_of_class(shape.head_class)];
      band.payload_bytes += value.size() - kept.inline_size;
      band.used_bytes += shape.used_bytes - kept.head_size();
    }
    order_.note_rewrite(old, kept);
    ringcache::put(lay_out(kept, shape, key.text, attributes.flags), value);
    describe(old, kept, attributes);
    return old;
  }
  if (old == kNoRef) order_.ghosts().prefetch(key.hash);  // it arrives while room is made
  // Making room may evict `old`, so the index must be ready for a new key either way.
  if (!reserve_tables()) return kNoRef;
  const Ref ref = allocate(shape.head_class);
  if (ref == kNoRef) return kNoRef;
  Item& fresh = item(ref) = {.expiry = kNever};
  ringcache::put(lay_out(fresh, shape, key.text, attributes.flags), value);
  describe(ref, fresh, attributes);
  link(ref, key.hash, old != kNoRef ? index_.find(key) : kNoRef);
  return ref;
}

bool Shard::begin(PartialItem& partial, std::string_view key, uint32_t flags, size_t value_size) {
  const Shape shape(key.size(), value_size, flags != 0);
  const Ref ref = allocate(shape.head_class);
  if (ref == kNoRef) return false;
  Item& head = item(ref) = {.expiry = kNever};
  lay_out(head, shape, key, flags);
  head.chain() = {.value_size = static_cast<uint32_t>(value_size)};
  pin(ref);
  partial = {ref, ref, static_cast<uint32_t>(value_size), shape.inline_size, head.inline_bytes()};
  return true;
}

bool Shard::fill(PartialItem& partial, std::string_view& bytes) {
  while (!bytes.empty()) {
    if (partial.room == 0) {
      const size_t tier = block_tier(partial.missing);
      const Ref ref = allocate(block_class(tier));
      if (ref == kNoRef) return false;
      ++slabs_.page_of(ref).pins;
      Block& block = slabs_.at<Block>(ref) = {.previous = partial.last};
      (partial.last == partial.item ? item(partial.item).chain().first_block
                                    : next_block(slabs_, partial.last)) = ref;
      next_block(slabs_, ref) = kNoRef;
      partial.last = ref;
      partial.room = block_payload(tier);
      partial.cursor = block.bytes();
    }
    const size_t size = std::min<size_t>(partial.room, bytes.size());
    partial.cursor = ringcache::put(partial.cursor, bytes.substr(0, size));
    partial.room -= size;
    partial.missing -= size;
    bytes.remove_prefix(size);
  }
  return true;
}

Ref Shard::finish(PartialItem& partial, const Key& key, const Attributes& attributes) {
  if (!reserve_tables()) return kNoRef;
  const Ref old = index_.find(key);
  const Ref ref = std::exchange(partial, {}).item;
  describe(ref, item(ref), attributes);
  link(ref, key.hash, old);
  unpin(ref);
  // A flush that came while the value was arriving takes it too, and the sweep may have passed.
  if (slabs_.is_retired(Slabs::slot_of(ref))) earliest_expiry_ = 0;
  return ref;
}

void Shard::link(Ref ref, uint64_t hash, Ref old) {
  Item& linked = item(ref);
  linked.linked = true;
  count_in(linked);
  if (old == kNoRef) {
    index_.insert(hash, ref);
    order_.admit(ref, hash);
    return;
  }
  linked.hits = item(old).hits;
  linked.in_main = item(old).in_main;
  index_.replace(hash, old, ref);
  detach(old);
  order_.readmit(ref);
}

void Shard::remove(Ref ref, uint64_t hash) {
  index_.erase(hash, ref);
  detach(ref);
}

// Finishes off an item that has left the index.
void Shard::detach(Ref ref) {
  order_.remove(ref);
  count_out(item(ref));
  item(ref).linked = false;
  if (!item(ref).pinned()) free_chunks(ref);
}

void Shard::reclaim(Ref ref, uint64_t hash) {
  BandUsage& band = bands_[band_of(item(ref))];
  ++band.reclaimed;
  band.expired_unfetched += item(ref).fetched ? 0 : 1;
  remove(ref, hash);
}

void Shard::free_chunks(Ref ref) {
  for_each_block(slabs_, item(ref), [&](Ref block) { slabs_.free(block); });
  slabs_.free(ref);
}

// Pages count the pinned chunks on them, so that compaction can pass them by at once.
void Shard::pin(Ref ref) {
  Item& pinned = item(ref);
  if (pinned.chain().pins++ != 0) return;
  ++slabs_.page_of(ref).pins;
  for_each_block(slabs_, pinned, [&](Ref block) { ++slabs_.page_of(block).pins; });
  if (const size_t bytes = bytes_in_flight(pinned)) shared_.bytes_in_flight += bytes;
}

void Shard::unpin(Ref ref) {
  Item& pinned = item(ref);
  if (--pinned.chain().pins != 0) return;
  --slabs_.page_of(ref).pins;
  for_each_block(slabs_, pinned, [&](Ref block) { --slabs_.page_of(block).pins; });
  if (const size_t bytes = bytes_in_flight(pinned)) shared_.bytes_in_flight -= bytes;
  if (!pinned.linked) free_chunks(ref);
}

void Shard::release(uint32_t ref) {
  const std::lock_guard guard(*this);
  unpin(ref);
}

void Shard::set_standing(Ref ref, unsigned hits, bool in_main) {
  order_.remove(ref);
  item(ref).hits = hits;
  item(ref).in_main = in_main;
  order_.readmit(ref);
}

}  // namespace ringcache::store
