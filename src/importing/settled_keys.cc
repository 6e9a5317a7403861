#include "importing/settled_keys.h"

#include <algorithm>
#include <utility>

namespace ringcache::importing {
namespace {

uint64_t never_zero(uint64_t hash) { return std::max<uint64_t>(hash, 1); }

// Returns the index that holds the hash, or the empty one where it belongs. The table must not be full.
size_t place_of(const std::vector<uint64_t>& places, uint64_t hash) {
  size_t index = (hash >> 32) * places.size() >> 32;
  while (places[index] != 0 && places[index] != hash) index = index + 1 == places.size() ? 0 : index + 1;
  return index;
}

}  // namespace

void SettledKeys::add(uint64_t hash) {
  hash = never_zero(hash);
  word_of(hash) |= bit_of(hash);
  Table& table = tables_[hash % kTables];
  const LockGuard guard(table.mutex);
  if (table.size * 5 >= table.places.size() * 4) {
    std::vector<uint64_t> larger(std::max<size_t>(table.places.size() * 3 / 2, 16));
    for (const uint64_t each : table.places) {
      if (each != 0) larger[place_of(larger, each)] = each;
    }
    table.places = std::move(larger);
  }
  if (std::exchange(table.places[place_of(table.places, hash)], hash) != 0) return;
  ++table.size;
  size_.fetch_add(1, std::memory_order_relaxed);
}

bool SettledKeys::contains(uint64_t hash) const {
  hash = never_zero(hash);
  if ((word_of(hash) & bit_of(hash)) == 0) return false;
  const Table& table = tables_[hash % kTables];
  const LockGuard guard(table.mutex);
  return table.size != 0 && table.places[place_of(table.places, hash)] == hash;
}

void SettledKeys::clear() {
  for (Table& table : tables_) {
    const LockGuard guard(table.mutex);
    table.places = std::vector<uint64_t>();
    size_ -= std::exchange(table.size, 0);
  }
}

}  // namespace ringcache::importing
