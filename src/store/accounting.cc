#include "store/accounting.h"

#include <cassert>

namespace ringcache::store {

void BandUsage::add(const BandUsage& other) {
  items += other.items;
  payload_bytes += other.payload_bytes;
  used_bytes += other.used_bytes;
  chunk_bytes += other.chunk_bytes;
  evicted += other.evicted;
  evicted_unfetched += other.evicted_unfetched;
  evicted_with_expiry += other.evicted_with_expiry;
  reclaimed += other.reclaimed;
  expired_unfetched += other.expired_unfetched;
  out_of_memory += other.out_of_memory;
  evicted_idle_seconds = std::max(evicted_idle_seconds, other.evicted_idle_seconds);
}

namespace {

[[gnu::always_inline]] inline void count_in(BandUsage& band, size_t payload, const Shape& shape,
                                            int64_t sign) {
  assert(sign > 0 ||
         (band.items != 0 && band.used_bytes >= shape.used_bytes && band.chunk_bytes >= shape.chunk_bytes));
  band.items += sign;
  band.payload_bytes += sign * payload;
  band.used_bytes += sign * shape.used_bytes;
  band.chunk_bytes += sign * shape.chunk_bytes;
}

}  // namespace

void Accounting::add(const Item& item, uint64_t hash, Slabs::Page& page) {
  if (item.packed) [[unlikely]] {
    change_packed(item, 1);
  } else {
    const Band number = band_of(item);
    if (usual_band_ != number) usual_band_ = number;
    count_in(bands_[number], item.key_size + item.value_size_in_memory(), Shape(item), 1);
  }
  if (is_detailed_) [[unlikely]]
    change_details(item, hash, &page);
}

void Accounting::subtract(const Item& item, uint64_t hash) {
  if (item.packed) [[unlikely]] {
    change_packed(item, -1);
  } else {
    count_in(bands_[band_of(item)], item.key_size + item.value_size_in_memory(), Shape(item), -1);
  }
  if (is_detailed_) [[unlikely]]
    change_details(item, hash, nullptr);
}

[[gnu::noinline]] void Accounting::change_packed(const Item& item, int64_t sign) {
  count_in(bands_[band_of(item)], item.key_size + item.value_size(), plain_shape_of(item), sign);
  packing_.change(item, sign);
}

// `page` holds an item that is being linked, and is null for one that is being unlinked.
[[gnu::noinline]] void Accounting::change_details(const Item& item, uint64_t hash, Slabs::Page* page) {
  if (has_flash_) flash_.change(item, page != nullptr ? 1 : -1);
  if (families_.table() != nullptr) families_.change(item, hash, page);
}

void Accounting::count_eviction(const Item& item, Seconds now) {
  BandUsage& band = bands_[band_of(item)];
  ++band.evicted;
  if (is_detailed_) [[unlikely]] {
    flash_.count_eviction(item);
    if (families_.table() != nullptr) families_.count_eviction(item, now);
  }
  band.evicted_unfetched += item.fetched ? 0 : 1;
  band.evicted_with_expiry += item.expiry != kNever ? 1 : 0;
  band.evicted_idle_seconds = now - item.last_access(now);
}

void Accounting::count_reclaim(const Item& item) {
  BandUsage& band = bands_[band_of(item)];
  ++band.reclaimed;
  band.expired_unfetched += item.fetched ? 0 : 1;
}

void Accounting::add_to(Usage& usage, const Slabs& slabs) const {
  BandUsage total;
  for (size_t band = 0; band < kBandCount; ++band) {
    usage.bands[band].add(bands_[band]);
    total.add(bands_[band]);
  }
  packing_.take_off(total);
  packing_.add_to(usage.packed);
  usage.total.add(total);

  size_t in_used_chunks = 0;
  size_t in_all_chunks = 0;
  for (SizeClass size_class = 0; size_class < kClassCount; ++size_class) {
    const Slabs::ClassUse& use = slabs.use(size_class);
    const size_t chunks = use.pages * chunks_per_page(size_class);
    in_used_chunks += use.used_chunks * chunk_size(size_class);
    in_all_chunks += chunks * chunk_size(size_class);
    if (is_block_class(size_class)) continue;
    BandPages& pages = usage.band_pages[band_of_class(size_class)];
    pages.pages += use.pages;
    pages.chunks += chunks;
    pages.used_chunks += use.used_chunks;
  }
  MemoryUsage& memory = usage.memory;
  memory.payload += total.payload_bytes;
  memory.headers += total.used_bytes - total.payload_bytes;
  memory.rounding += total.chunk_bytes - total.used_bytes + slabs.page_count() * kPageSize - in_all_chunks;
  memory.detached += in_used_chunks - total.chunk_bytes;
  memory.free_chunks += in_all_chunks - in_used_chunks;
  flash_.add_to(usage.flash);
  usage.pages_compacted += pages_compacted_;
}

}  // namespace ringcache::store
