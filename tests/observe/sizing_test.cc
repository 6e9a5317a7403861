#include "observe/sizing.h"

#include <doctest/doctest.h>

#include <random>
#include <string>

namespace ringcache::observe {
namespace {

// A client that stores what it misses, with a request every 100 microseconds.
struct Replay {
  explicit Replay(size_t megabytes, store::PolicyKind policy = store::PolicyKind::kAdaptive)
      : store({.memory_limit = megabytes * kMiB, .policy = policy, .hash_seed = 1}) {}

  void ask(uint64_t number, Seconds life = 1'000'000) {
    const Millis now = 1'000'000 + static_cast<Millis>(hits + misses) / 10;
    const std::string text = std::to_string(number);
    const store::Key key = store.key(text);
    bool is_hit = false;
    {
      store::Entry entry = store.open(key, to_seconds(now));
      is_hit = static_cast<bool>(entry);
      is_hit ? entry.note_hit() : entry.note_miss();
    }
    ++(is_hit ? hits : misses);
    sizing.on_read(key, Sizing::Read::kGet, is_hit, now);
    if (is_hit) return;
    store.open(key, to_seconds(now)).put({.expiry = to_seconds(now) + life}, {value});
    sizing.on_change(key, false, now);
  }
  double ratio_at(size_t size) {
    return static_cast<double>(sizing.estimate(hits, misses)[size]) / static_cast<double>(hits + misses);
  }

  const std::string value = std::string(400, 'x');
  store::Store store;
  Sizing sizing{store, 0};
  uint64_t hits = 0;
  uint64_t misses = 0;
};

TEST_CASE(
    "sizing: with more keys than it can follow, it agrees with real caches of half and twice the size") {
  for (const store::PolicyKind policy : {store::PolicyKind::kAdaptive, store::PolicyKind::kLru}) {
    std::array<Replay, 3> replays{Replay(4, policy), Replay(8, policy), Replay(16, policy)};
    std::mt19937_64 dice(1);
    for (int request = 0; request < 150'000; ++request) {
      const uint64_t number = dice() % (dice() % 40'000 + 1);
      for (Replay& replay : replays) replay.ask(number);
    }
    auto& [half, whole, twice] = replays;
    REQUIRE(whole.sizing.threshold() < store::kEveryKey / 2);
    REQUIRE(twice.ratio_at(2) - half.ratio_at(2) > 0.3);
    CHECK(std::abs(whole.ratio_at(1) - half.ratio_at(2)) < 0.03);
    CHECK(std::abs(whole.ratio_at(3) - twice.ratio_at(2)) < 0.03);
  }
}

TEST_CASE("sizing: items that were stored before the savings were known get cheaper too") {
  Replay replay(16);
  const auto ask_for_all = [&] {
    for (uint64_t number = 0; number < 24'000; ++number) replay.ask(number);
  };
  const auto hits_at_half = [&] {
    const uint64_t before = replay.sizing.estimate(replay.hits, replay.misses)[1];
    ask_for_all();
    return replay.sizing.estimate(replay.hits, replay.misses)[1] - before;
  };
  ask_for_all();
  CHECK(hits_at_half() < 20'000);
  replay.store.packing().set_expected_saving(store::PackingState::step_of(replay.value.size()), 0.75F);
  ask_for_all();
  ask_for_all();
  CHECK(hits_at_half() == 24'000);
}

TEST_CASE("sizing: no memory helps against expiry") {
  Replay replay(8);
  for (uint64_t request = 0; request < 100'000; ++request) replay.ask(request % 30'000, 2);
  CHECK(replay.sizing.estimate(replay.hits, replay.misses) == Sizing::Hits{});
}

TEST_CASE("sizing: a smaller size is never said to have hit more, and no figure falls") {
  Replay replay(4);
  std::mt19937_64 dice(2);
  Sizing::Hits before{};
  for (int round = 0; round < 200; ++round) {
    for (int request = 0; request < 300; ++request) replay.ask(dice() % 20'000);
    const Sizing::Hits now = replay.sizing.estimate(replay.hits, replay.misses);
    REQUIRE(std::ranges::is_sorted(now));
    REQUIRE(std::ranges::equal(before, now, std::less_equal()));
    REQUIRE((now[2] == replay.hits && now[4] <= replay.hits + replay.misses));
    before = now;
  }
}

}  // namespace
}  // namespace ringcache::observe
