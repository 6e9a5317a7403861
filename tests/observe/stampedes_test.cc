#include "observe/stampedes.h"

#include <doctest/doctest.h>

#include <random>

#include "observe/recent_misses.h"

namespace ringcache::observe {
namespace {

// Four workers, and clients that take turns on them.
struct Herd {
  static constexpr uint64_t kHash = 0x0123456789ABCDEF;

  void miss(size_t clients) {
    for (size_t client = 0; client < clients; ++client) workers[client % 4].on_miss(kHash, next_fd++, now);
  }
  void store(size_t clients) {
    for (size_t client = 0; client < clients; ++client) {
      if (const auto missed_at = workers[client % 4].on_store(kHash, now))
        stampedes.count("key", *missed_at, now);
    }
  }
  void recompute(size_t clients) {
    miss(clients);
    now += 200;
    store(clients);
    now += 1000;
  }
  Stampedes::Row row() { return stampedes.largest(now).at(0); }

  std::array<RecentMisses, 4> workers{RecentMisses(0), RecentMisses(1), RecentMisses(2), RecentMisses(3)};
  Stampedes stampedes;
  int next_fd = 1;
  Millis now = 1'700'000'000'000;
};

TEST_CASE("one connection that polls a key and then stores it is no stampede") {
  RecentMisses misses(0);
  for (Millis now = 1; now <= 30; ++now) misses.on_miss(7, 5, now);
  CHECK_FALSE(misses.on_store(7, 31));
}

TEST_CASE_FIXTURE(Herd, "stampedes: sixty misses are found among a million others") {
  std::mt19937_64 random(1);
  for (size_t round = 0; round < 15; ++round) {
    miss(4);
    for (size_t other = 0; other < 200; ++other) workers[other % 4].on_miss(random(), 0, now);
  }
  for (size_t other = 0; other < 1'000'000; ++other) workers[other % 4].on_miss(random(), 0, now);
  now += 2000;
  store(60);
  CHECK(row().clients == 60);
  CHECK(stampedes.largest(now + Stampedes::kRemembered).empty());
}

TEST_CASE_FIXTURE(Herd, "stampedes: each is counted apart, and small ones do not count beside a large one") {
  for (int round = 0; round < 10; ++round) recompute(8);
  CHECK((row().clients == 8 && row().times == 10));
  for (const size_t clients : {60, 8, 40}) recompute(clients);
  CHECK((row().clients == 60 && row().times == 2));
}

TEST_CASE_FIXTURE(Herd, "stampedes: misses or stores alone are none") {
  SUBCASE("one client recomputes") {
    miss(60);
    store(1);
  }
  SUBCASE("one miss and many writes") {
    miss(1);
    store(60);
  }
  SUBCASE("writes at a much slower pace than the misses") {
    miss(60);
    for (int write = 0; write < 60; ++write, now += 1000) store(1);
  }
  CHECK(stampedes.largest(now).empty());
}

}  // namespace
}  // namespace ringcache::observe
