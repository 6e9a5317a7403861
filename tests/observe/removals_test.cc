#include "observe/removals.h"

#include <doctest/doctest.h>

#include <string>

namespace ringcache::observe {
namespace {

using store::Removal;

uint64_t hash_of(int number) { return store::Hasher(1)(std::to_string(number)); }

TEST_CASE("removals: the last reason counts") {
  Removals removals(64 * kMiB);
  CHECK(!removals.recall(hash_of(1), 1));
  removals.remember(hash_of(1), Removal::kDeleted, 1);
  removals.remember(hash_of(1), Removal::kEvicted, 1);
  CHECK(removals.recall(hash_of(1), 1) == Removal::kEvicted);
  CHECK(removals.weight() == 1);
}

TEST_CASE("removals: a key that was evicted before a flush counts as flushed from its time on") {
  Removals removals(64 * kMiB);
  removals.remember(hash_of(1), Removal::kEvicted, 1);
  removals.on_flush(1, 5);
  CHECK(removals.recall(hash_of(1), 4) == Removal::kEvicted);
  CHECK(removals.recall(hash_of(1), 5) == Removal::kFlushed);
  removals.remember(hash_of(2), Removal::kEvicted, 5);
  removals.on_flush(6, 100);
  CHECK(removals.recall(hash_of(1), 6) == Removal::kFlushed);
  CHECK(removals.recall(hash_of(2), 6) == Removal::kEvicted);
}

TEST_CASE("removals: a cache-full of small items is remembered, by a sixteenth of its keys") {
  constexpr int kKeys = 500'000;
  Removals removals(64 * kMiB);
  const auto is_sampled = [&](int number) {
    return store::is_sampled(hash_of(number), removals.threshold());
  };
  for (int number = 0; number < kKeys; ++number) {
    if (is_sampled(number)) removals.remember(hash_of(number), Removal::kFlushed, 1);
  }
  REQUIRE(removals.weight() == 16);
  std::array<int, 2> recalled{};  // of those keys, and of as many others
  for (int number = 0; number < 2 * kKeys; ++number)
    recalled[number / kKeys] += is_sampled(number) && removals.recall(hash_of(number), 1) ? 16 : 0;
  CHECK(recalled[0] == doctest::Approx(kKeys).epsilon(0.03));
  CHECK(recalled[1] < kKeys / 1000);
}

TEST_CASE("removals: estimates give way to the true number of misses only beyond chance") {
  CHECK(reconcile({900'000, 0, 0, 0, 20'000}, 925'000, 16) == MissCounts{900'000, 0, 0, 0, 20'000});
  CHECK(reconcile({0, 0, 0, 0, 0}, 1'000'000, 16).back() > 980'000);
  CHECK(reconcile({0, 0, 1'600'000, 0, 0}, 100'000, 16) == MissCounts{0, 0, 100'000, 0, 0});
  CHECK(reconcile({0, 0, 0, 0, 1'600'000}, 100'000, 16).back() == 100'000);
}

}  // namespace
}  // namespace ringcache::observe
