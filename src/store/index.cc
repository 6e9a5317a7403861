#include "store/index.h"

#include <cassert>

namespace ringcache::store {
namespace {

// Items to a bucket, on average. Linear hashing loads unsplit buckets twice as heavily as split ones, so a
// higher figure would cost more in overflow buckets than it saves.
constexpr size_t kSplitLoad = 8;
constexpr size_t kMergeLoad = 5;
// Two overflow buckets are kept ready: one for an insert, and one for a merge that may come between `reserve`
// and that insert.
constexpr uint32_t kSpareOverflow = 2;

uint32_t reverse_bits(uint32_t bits) {
  bits = (bits & 0x55555555) << 1 | (bits >> 1 & 0x55555555);
  bits = (bits & 0x33333333) << 2 | (bits >> 2 & 0x33333333);
  bits = (bits & 0x0f0f0f0f) << 4 | (bits >> 4 & 0x0f0f0f0f);
  return __builtin_bswap32(bits);
}

}  // namespace

Index::Index(PagePool& pool, const Slabs& slabs, Hasher hasher, Counter& moves)
    : buckets_(pool), slabs_(slabs), hasher_(hasher), moves_(moves), overflow_(pool, kMostOverflow) {
  overflow_.reserve(kSpareOverflow);
}

bool Index::reserve() {
  if (!overflow_.reserve(overflow_count_ + kSpareOverflow)) return false;
  return size_ < buckets_.size() * kSplitLoad || split();
}

void Index::insert(uint64_t hash, Ref ref) noexcept {
  add(home(hash), {ref, tag_bits(hash)});
  ++size_;
}

void Index::replace(uint64_t hash, Ref from, Ref to) noexcept {
  const Place place = place_of(hash, from);
  ++moves_;
  place.bucket->refs[place.slot] = to;
}

void Index::erase(uint64_t hash, Ref ref) noexcept {
  const Place place = place_of(hash, ref);
  ++moves_;
  Bucket* last = place.bucket;
  while (last->overflow != 0) last = next(*last);
  unsigned emptied = place.slot;
  if (last != place.bucket) {
    emptied = std::countr_one(last->matches(0));
    place.bucket->tags[place.slot] = last->tags[emptied];
    place.bucket->refs[place.slot] = last->refs[emptied];
  }
  last->tags[emptied] = 0;
  if (last != &home(hash) && last->matches(0) == kAllSlots) drop_last_overflow(home(hash));
  --size_;
  if (size_ < (buckets_.size() - 1) * kMergeLoad && overflow_.room() >= overflow_count_ + kSpareOverflow)
    merge();
  overflow_.trim(overflow_count_ + kSpareOverflow);
}

uint32_t Index::position_of(uint64_t hash) { return reverse_bits(bucket_bits(hash)); }

// In the order of reversed hash bits each bucket is one range, which a split cuts in two.
void Index::step(Cursor& cursor, std::vector<Ref>& found) const {
  const uint32_t index = buckets_.index_of(reverse_bits(cursor.reversed_hash));
  const uint32_t span = UINT32_MAX >> buckets_.depth_of(index);
  const bool partly_seen = (cursor.reversed_hash & span) != 0;
  for (const Bucket* bucket = &buckets_[index]; bucket != nullptr; bucket = next(*bucket)) {
    for (size_t slot = 0; slot < kSlots; ++slot) {
      if (bucket->tags[slot] == 0) continue;
      const Ref ref = bucket->refs[slot];
      if (partly_seen && position_of(hash_of(ref)) < cursor.reversed_hash) continue;
      prefetch_to_read(slabs_.address(ref));
      found.push_back(ref);
    }
  }
  cursor.reversed_hash = (cursor.reversed_hash | span) + 1;
  cursor.done = cursor.reversed_hash == 0;
}

Index::Place Index::search(uint64_t hash, Ref ref) const {
  for (Bucket* bucket = &home(hash); bucket != nullptr; bucket = next(*bucket)) {
    for (uint32_t found = bucket->matches(tag_bits(hash)); found != 0; found &= found - 1) {
      const unsigned slot = std::countr_zero(found);
      if (bucket->refs[slot] == ref) return {bucket, slot};
    }
  }
  return {};
}

Index::Place Index::place_of(uint64_t hash, Ref ref) const {
  const Place place = search(hash, ref);
  assert(place.bucket != nullptr);
  return place;
}

void Index::add(Bucket& first, TaggedRef entry) {
  Bucket* last = &first;
  while (last->overflow != 0) last = next(*last);
  if (last->matches(0) == 0) {
    assert(overflow_count_ < overflow_.room());
    last->overflow = ++overflow_count_;
    last = next(*last);
    *last = {};
  }
  const unsigned slot = std::countr_zero(last->matches(0));
  last->tags[slot] = entry.tag;
  last->refs[slot] = entry.ref;
}

[[gnu::noinline]] void Index::drop_last_overflow(Bucket& first) {
  Bucket* before = &first;
  while (next(*before)->overflow != 0) before = next(*before);
  const uint32_t hole = std::exchange(before->overflow, 0);
  const uint32_t highest = overflow_count_--;
  if (hole == highest) return;
  const Bucket& moved = overflow_[hole - 1] = overflow_[highest - 1];
  // An overflow bucket is never empty, and any of its keys leads to its chain.
  Bucket* owner = &home(hash_of(moved.refs[std::countr_one(moved.matches(0))]));
  while (owner->overflow != highest) owner = next(*owner);
  owner->overflow = hole;
}

// Empties a chain into `room`. One that does not fit stays as it is, and the table keeps its size for now.
std::optional<std::span<Index::TaggedRef>> Index::take_all(Bucket& first, ChainBuffer& room) {
  size_t count = 0;
  for (const Bucket* bucket = &first; bucket != nullptr; bucket = next(*bucket)) {
    if (count + kSlots > room.size()) return std::nullopt;
    for (size_t slot = 0; slot < kSlots; ++slot) {
      if (bucket->tags[slot] != 0) room[count++] = {bucket->refs[slot], bucket->tags[slot]};
    }
  }
  while (first.overflow != 0) drop_last_overflow(first);
  first = {};
  return std::span(room).first(count);
}

[[gnu::noinline]] bool Index::split() {
  if (!buckets_.storage().reserve(buckets_.size() + 1)) return false;
  ChainBuffer room;
  const auto entries = take_all(buckets_[LinearTable<Bucket>::parent_of(buckets_.size())], room);
  if (!entries) return true;
  for (const TaggedRef entry : *entries) {
    prefetch_to_read(slabs_.address(entry.ref));
    prefetch_to_read(slabs_.address(entry.ref) + kCacheLine);
  }
  buckets_.grow();
  for (const TaggedRef entry : *entries) add(home(hash_of(entry.ref)), entry);
  return true;
}

[[gnu::noinline]] void Index::merge() {
  const uint32_t last = buckets_.size() - 1;
  ChainBuffer room;
  const auto entries = take_all(buckets_[last], room);
  if (!entries) return;
  buckets_.shrink();
  for (const TaggedRef entry : *entries) add(buckets_[LinearTable<Bucket>::parent_of(last)], entry);
}

}  // namespace ringcache::store
