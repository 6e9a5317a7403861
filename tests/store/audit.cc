#include "store/audit.h"

#include <stdexcept>
#include <vector>

namespace ringcache::store {
namespace {

void expect(bool holds, const char* invariant) {
  if (!holds) throw std::logic_error(invariant);
}

}  // namespace

std::string ShardAudit::check(const Store& store) {
  try {
    size_t pages = 0;
    size_t in_flight = 0;
    for (const auto& each : store.shared_.shards) {
      Shard& shard = *each;
      const LockGuard guard(shard);
      in_flight += check_shard(shard);
      pages += shard.items().slabs().page_count() + shard.items().index().pages() + shard.policy().pages();
    }
    expect(pages == store.shared_.pool.used(), "every page in use belongs to a shard");
    const size_t sending = store.shared_.in_flight.bytes_being_sent();
    const bool has_uploads = sending != store.bytes_in_flight();
    expect(has_uploads ? sending <= in_flight : sending == in_flight,
           "the bytes being sent are those of the pinned values");
    const MemoryUsage memory = store.usage(0).memory;
    expect(memory.payload + memory.headers + memory.rounding + memory.detached + memory.free_chunks +
                   memory.index + memory.ghosts ==
               pages * kPageSize,
           "the stats account for every byte of the pages in use");
  } catch (const std::logic_error& broken) {
    return broken.what();
  }
  return {};
}

// Returns the bytes in flight.
size_t ShardAudit::check_shard(Shard& shard) {
  const ItemTable& items = shard.items();
  const Slabs& slabs = items.slabs();
  std::vector<size_t> chunks(slabs.end_slot());  // reached from items, on each page
  std::vector<size_t> pins(slabs.end_slot());
  BandUsage found;
  PackedUsage packed;
  PackingAccounts::BytesByDictionary by_dictionary{};
  size_t in_flight = 0;
  const FamilyAccounts& accounts = shard.accounting().families();
  const FamilyTable* families = accounts.is_complete() ? accounts.table() : nullptr;
  std::vector<std::pair<int64_t, int64_t>> by_family(families != nullptr ? families->size()
                                                                         : 0);  // items, bytes
  const auto check_item = [&](Ref ref) {
    const Item& item = items.item(ref);
    size_t chunk_bytes = 0;
    const auto reach = [&](Ref chunk) {
      ++chunks[Slabs::slot_of(chunk)];
      pins[Slabs::slot_of(chunk)] += item.pinned() ? 1 : 0;
      chunk_bytes += chunk_size(slabs.page_of(chunk).size_class);
    };
    reach(ref);
    expect(item.head_size() <= chunk_bytes, "an item fits its chunk");
    for_each_block(slabs, item, [&](Ref block) {
      expect(owner_of(slabs, block) == ref, "a block leads to its item");
      reach(block);
    });
    if (item.pinned() && item.stored_size() > kLargestCopiedValue) in_flight += item.stored_size();
    expect(item.is_linked() || item.pinned(), "an item out of the index is pinned");
    if (!item.is_linked()) return;
    expect(items.find({item.key(), items.hash_of(ref)}) == ref, "the index leads to a linked item");
    expect(slabs.page_of(ref).earliest_expiry <= item.expiry, "a page knows its earliest expiry");
    expect(chunk_bytes == Shape(item).chunk_bytes, "an item has the chunks of its shape");
    ++found.items;
    found.payload_bytes += item.key_size + item.value_size_in_memory();
    found.used_bytes += Shape(item).used_bytes;
    found.chunk_bytes += chunk_bytes;
    if (item.packed) {
      expect(item.inline_size >= codec::Tag::kSize, "a packed item has its tag in its first chunk");
      expect(shard.shared().packing.dictionaries().find(item.tag().dictionary) != nullptr,
             "a packed item's dictionary is there");
      ++packed.items;
      packed.plain_bytes += item.value_size();
      packed.bytes_saved += item.value_size() - item.stored_size();
      by_dictionary[item.tag().dictionary] += item.stored_size();
    }
    if (families == nullptr) return;
    const size_t family = families->family_of(item.key());
    ++by_family[family].first;
    by_family[family].second += static_cast<int64_t>(Shape(item).used_bytes);
    expect((slabs.page_of(ref).marks & FamilyAccounts::mark_of(family)) != 0,
           "a page has its items' families' marks");
  };
  for (Slot slot = 1; slot < slabs.end_slot(); ++slot) {
    if (!is_block_class(slabs.page(slot).size_class)) slabs.for_each_chunk(slot, check_item);
  }
  for (Slot slot = 1; slot < slabs.end_slot(); ++slot) {
    expect(chunks[slot] == slabs.page(slot).used, "every chunk in use belongs to an item");
    expect(pins[slot] == slabs.page(slot).pins, "a page counts its pinned chunks");
  }
  for (size_t family = 0; family < by_family.size(); ++family) {
    expect(by_family[family] == std::pair(accounts.of(family).items, accounts.of(family).held.in_memory),
           "a family's account counts its linked items");
  }
  Usage usage;
  shard.add_usage(usage, shard.now());
  const BandUsage& counted = usage.total;
  expect(found.items == items.index().size(), "the index holds the linked items and no others");
  expect(found.items == counted.items && found.payload_bytes == counted.payload_bytes &&
             found.used_bytes == counted.used_bytes && found.chunk_bytes == counted.chunk_bytes,
         "the stats count the linked items");
  expect(packed.items == usage.packed.items && packed.plain_bytes == usage.packed.plain_bytes &&
             packed.bytes_saved == usage.packed.bytes_saved,
         "the stats count the packed items");
  expect(by_dictionary == shard.accounting().packing().by_dictionary(),
         "each dictionary's account has the bytes of the items that name it");
  return in_flight;
}

}  // namespace ringcache::store
