#include <doctest/doctest.h>

#include "observe/observers.h"
#include "store/cache.h"

namespace ringcache::observe {
namespace {

TEST_CASE("insight: a key that is deleted after its eviction misses as deleted") {
  store::Cache cache(store::kSmall);
  const ManualClock clock;
  Observers observers(cache.store, clock, {});
  Insight& insight = observers.insight();
  cache.fill("key", 100, 100'000);
  std::string evicted = "key0";
  for (int number = 1; cache.open(evicted); ++number) evicted = "key" + std::to_string(number);
  const auto misses_as = [&](store::Removal why) {
    Counters counters;
    insight.on_miss(cache.store.key(evicted).hash, cache.now, counters);
    return counters.sampled_misses[static_cast<size_t>(why)] == 1;
  };
  REQUIRE(misses_as(store::Removal::kEvicted));
  insight.on_delete_miss(cache.store.key(evicted).hash, cache.now);
  CHECK(misses_as(store::Removal::kDeleted));
}

}  // namespace
}  // namespace ringcache::observe
