// How a flash tier's stubs and values share the memory with small items, and with families that have shares.
#include <doctest/doctest.h>

#include "service/flash_world.h"
#include "store/audit.h"

namespace ringcache::sim {
namespace {

struct Sharing : FlashWorld {
  explicit Sharing(const Setup& setup = {}) : FlashWorld(setup) {}

  store::Store& memory() { return cache.store(); }
  void give(store::FamilyRule rule) {
    rule.name = "ours";
    rule.prefixes = {"ours"};
    REQUIRE(memory().reconfigure(memory().memory_limit(), {rule}));
    settle();
  }
  void settle() {
    while (memory().maintain(stage.clock.now())) let_tier_work();
  }
  store::FamilyUsage ours() { return memory().family_usage(stage.clock.now()).at(0); }

  void fill(std::string_view prefix, size_t count, size_t size) {
    const std::string value(size, 'v');
    size_t stored = 0;
    for (size_t number = 0; number < count; ++number)
      stored +=
          client.ask(fmt::format("set {}{} 0 0 {}\r\n{}\r\n", prefix, number, size, value)) == "STORED\r\n";
    CHECK(stored == count);
  }
  size_t served(std::string_view prefix, size_t count) {
    size_t hits = 0;
    for (size_t number = 0; number < count; ++number)
      hits += client.ask(fmt::format("get {}{}\r\n", prefix, number)) != "END\r\n";
    CHECK(store::ShardAudit::check(memory()) == "");
    return hits;
  }

  Client client{*this};
};

}  // namespace

TEST_CASE("flash: small items push out no stub while stubs have under half of the memory") {
  for (const auto& [count, size] : {std::pair<size_t, size_t>{600, 20'000}, {16'000, 600}}) {
    CAPTURE(size);
    Sharing world({.memory = 2 * kMiB});
    world.fill("large", count, size);
    world.fill("small", 20'000, 300);
    CHECK(world.served("large", count) == count);
  }
}

TEST_CASE("flash: the rules of eviction keep small items beside stubs") {
  Sharing world({.memory = 4 * kMiB, .flash = 49 * kMiB});
  world.fill("idle", 1500, 200);
  world.fill("used", 1000, 400);
  world.served("used", 1000);
  for (int round = 0; round < 10; ++round) {
    CHECK(world.served("used", 1000) == 1000);
    world.fill(fmt::format("large{}:", round), 200, 4000);
    world.fill(fmt::format("small{}:", round), 2500, 400);
  }
  CHECK(world.served("idle", 1500) == 1500);
  CHECK(world.served("large0:", 200) == 200);
}

TEST_CASE("flash: the pages kept back for stubs follow a shrink") {
  Sharing world({.memory = 256 * kMiB});
  REQUIRE(world.memory().set_memory_limit(2 * kMiB));
  world.settle();
  world.fill("large", 2, 1'000'000);
}

TEST_CASE("flash: a family within its reserve outlasts a file that goes round") {
  Sharing world({.memory = 4 * kMiB});
  SUBCASE("with its values in memory") { world.give({.reserve = {.bytes = 3 * kMiB}}); }
  world.fill("ours", 700, 4000);
  world.fill("theirs", 3000, 4000);
  CHECK(world.served("theirs", 3000) == 3000);
  world.give({.reserve = {.bytes = 3 * kMiB}});
  world.fill("flood", 4000, 16'000);
  CHECK(world.served("ours", 700) == 700);
  CHECK(world.served("theirs", 3000) == 0);
  SUBCASE("with its values on flash before it got the reserve") { CHECK(world.ours().bytes < kMiB); }
}

TEST_CASE("flash: a family at its limit moves its own values there, and loses none") {
  Share reserve;
  SUBCASE("without a reserve") {}
  SUBCASE("with one as large") { reserve = {.bytes = kMiB}; }
  for (const size_t size : {1000, 40'000}) {
    CAPTURE(size);
    Sharing world;
    world.give({.reserve = reserve, .limit = {.bytes = kMiB}});
    world.fill("theirs", 4000, 1000);
    const size_t count = 10 * kMiB / size;
    world.fill("ours", count, size);
    CHECK(world.ours().bytes <= kMiB + kMiB / 10);
    CHECK(world.usage().flash.items < count);
    CHECK(world.served("ours", count) == count);
  }
}

TEST_CASE("flash: a family of small items is kept to its limit by evicting") {
  Sharing world;
  world.give({.limit = {.bytes = kMiB}});
  world.fill("ours", 20'000, 200);
  CHECK(world.ours().bytes <= kMiB + kMiB / 50);
}

}  // namespace ringcache::sim
