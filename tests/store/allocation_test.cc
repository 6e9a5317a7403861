// The store's memory is its pool. Were it to use the heap as well, a failure there could leave a shard half
// changed.
#include <doctest/doctest.h>
#include <malloc.h>

#include "store/audit.h"
#include "store/cache.h"

namespace ringcache::store {

// The sanitizers have a heap of their own, which mallinfo2 does not see.
#ifndef RINGCACHE_SANITIZED
TEST_CASE("storing, evicting and removing items takes nothing from the heap") {
  Cache cache({.memory_limit = 8 * kMiB});
  const std::string large(50'000, 'v');
  const auto key = [](size_t number) { return std::to_string(number); };  // short enough to need no heap
  // Freed blocks that the allocator keeps at hand count as in use, so these take them out of the way.
  std::vector<std::string> kept;
  kept.reserve(2000);
  for (size_t i = 0; i < 2000; ++i) kept.emplace_back(16 + i % 64 * 16, 'k');

  const size_t before = mallinfo2().uordblks;
  for (size_t i = 0; i < 300'000; ++i) cache.set(key(i), i % 1000 == 0 ? std::string_view(large) : "small");
  for (size_t i = 0; i < 300'000; ++i) {
    if (Entry entry = cache.open(key(i))) entry.remove();
  }
  const size_t after = mallinfo2().uordblks;

  CHECK(after == before);
  CHECK(cache.usage().total.evicted > 0);
  CHECK(ShardAudit::check(cache.store) == "");
}
#endif

}  // namespace ringcache::store
