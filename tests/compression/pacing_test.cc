#include <doctest/doctest.h>

#include <set>

#include "compression/age_limit.h"
#include "compression/cpu_budget.h"
#include "compression/flood_gauge.h"
#include "compression/hot_values.h"
#include "compression/sweep.h"
#include "store/cache.h"

namespace ringcache::compression {
namespace {

// The part of a CPU that a thread with endless work takes in a made-up ten seconds, while the rest of the
// process keeps so many CPUs busy.
double part_taken(double share, double usable_cpus, double busy_cpus) {
  constexpr Nanos kBurst = 250 * kMicrosecond;
  CpuBudget::Times now;
  CpuBudget budget(share, usable_cpus, now);
  while (now.wall < 10 * kSecond) {
    now.wall += kBurst;
    now.thread += kBurst;
    now.process = now.thread + static_cast<Nanos>(busy_cpus * static_cast<double>(now.wall));
    now.wall += budget.charge(now);
  }
  return static_cast<double>(now.thread) / static_cast<double>(now.wall);
}

// Looks at pages that each save so much, and returns how many it took for the sweep to end, or `most`.
size_t pages_until_rest(Sweep& sweep, size_t saved_on_each, size_t most = 10'000) {
  size_t pages = 0;
  for (; sweep.is_due() && pages < most; ++pages) {
    sweep.next_page();
    sweep.note_page(true);
    sweep.note_saved(saved_on_each);
  }
  return pages;
}

}  // namespace

TEST_CASE("a thread gets its share of a CPU, and an eighth of that while the process has none to spare") {
  CHECK(part_taken(0.25, 2, 1) == doctest::Approx(0.25).epsilon(0.005));
  CHECK(part_taken(0.25, 2, 2) == doctest::Approx(0.25 / 8).epsilon(0.005));
  CHECK(part_taken(0.25, 0.5, 0.35) == doctest::Approx(0.1).epsilon(0.005));
}

TEST_CASE("a long rest saves up no more CPU time than for one short burst") {
  CpuBudget budget(0.25, 2, {});
  CHECK(budget.charge({.wall = 100 * kSecond}) == 0);
  CHECK(budget.charge({100 * kSecond + 50 * kMillisecond, 50 * kMillisecond, 50 * kMillisecond}) >=
        100 * kMillisecond);
}

TEST_CASE("the age limit halves while packing stays behind, and rises slowly once it has caught up") {
  AgeLimit limit;
  const auto age_after_a_period = [&] {
    limit.note_stored(kMiB, 32 * kMiB);
    return limit.age();
  };
  CHECK(age_after_a_period() == UINT_MAX);
  const unsigned first = age_after_a_period();
  CHECK(first < 30);
  CHECK(age_after_a_period() == first / 2);
  limit.note_caught_up();
  CHECK(age_after_a_period() == first / 2 + 1);
  CHECK(limit.lift());
  CHECK(limit.age() == UINT_MAX);
  CHECK_FALSE(limit.lift());
}

TEST_CASE("writes are a flood while they come over twice as fast as values have been packed") {
  FloodGauge gauge(0);
  gauge.note_packed(1000 * kMiB, 100 * kSecond);
  Nanos now = 0;
  const auto is_flood = [&](size_t bytes_in_a_second, double cpus) {
    gauge.note_stored(bytes_in_a_second, cpus, now += kSecond);
    return gauge.is_flooded();
  };
  CHECK_FALSE(is_flood(18 * kMiB, 1));
  CHECK(is_flood(23 * kMiB, 1));
  CHECK_FALSE(is_flood(23 * kMiB, 2));
}

TEST_CASE("a key is hot once it has been sampled twice, so one pass over all keys finds none") {
  HotValues hot(4 * kMiB);
  for (uint64_t key = 1; key < 10'000; ++key) CHECK_FALSE(hot.note_hit(key << 49 | key << 16));
  CHECK_FALSE(hot.has_waiting());

  const uint64_t hash = 0xfedc'ba98'7654'3210;
  CHECK_FALSE(hot.note_hit(hash));
  CHECK(hot.note_hit(hash));
  CHECK_FALSE(hot.is_known(hash));
  std::vector<uint64_t> taken;
  for (int round = 0; round < 2; ++round) hot.take_each([&](uint64_t each) { taken.push_back(each); });
  CHECK(taken == std::vector{hash});
  CHECK(hot.is_known(hash));
}

TEST_CASE("a lap meets every page of the sweep's own shards") {
  store::Cache cache({.memory_limit = 64 * kMiB, .workers = 2});
  cache.fill("key", 5000, 1000);
  const store::PackingMoves moves(cache.store);
  REQUIRE(cache.store.shard_count() > 2);
  Sweep sweep(moves, cache.store.shard_count(), 1, 2);
  std::set<std::pair<size_t, store::Slot>> met;
  for (sweep.start_lap(); sweep.is_in_lap(); sweep.note_page(true)) {
    const store::PackingMoves::Place place = sweep.next_page();
    met.emplace(place.shard, place.slot);
  }
  for (size_t shard = 0; shard < cache.store.shard_count(); ++shard) {
    for (store::Slot slot = 1; slot < moves.end_slot(shard); ++slot)
      CHECK(met.contains({shard, slot}) == (shard % 2 == 1));
  }
}

TEST_CASE("a sweep goes on while it saves, and looks at little of what is stored while it does not") {
  store::Cache cache(store::kSmall);
  const store::PackingMoves moves(cache.store);
  Sweep sweep(moves, cache.store.shard_count(), 0, 1);
  CHECK_FALSE(sweep.is_due());
  sweep.start_probe();
  CHECK(pages_until_rest(sweep, store::kPageSize / 4) == 10'000);
  CHECK(pages_until_rest(sweep, 0) < 10'000);
  sweep.start_probe();
  CHECK(pages_until_rest(sweep, 0) < 10'000);
  sweep.note_stored(1000 * store::kPageSize);
  CHECK(sweep.is_due());
  CHECK(pages_until_rest(sweep, 0) < 50);
}

}  // namespace ringcache::compression
