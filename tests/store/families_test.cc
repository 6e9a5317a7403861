// Reserves and limits, as docs/reference/families.md states them.
#include <doctest/doctest.h>

#include <memory>
#include <thread>

#include "store/audit.h"
#include "store/neighbours.h"
#include "store/packing.h"

namespace ringcache::store {
namespace {

constexpr Share percent(uint32_t number) { return {.millionths = number * 10'000}; }

FamilyRule reserved(Share reserve) { return {.name = "ours", .prefixes = {"ours"}, .reserve = reserve}; }
FamilyRule limited(Share limit) { return {.name = "ours", .prefixes = {"ours"}, .limit = limit}; }
FamilyUsage usage_of(const Cache& cache) { return cache.store.family_usage(cache.now).at(0); }

// So many items take no more than `bytes`.
size_t items_within(size_t bytes, size_t value_size) {
  return bytes / Shape(10, value_size, false).used_bytes;
}

std::unique_ptr<Cache> make_cache(bool has_many_shards, const Options& options) {
  auto cache = std::make_unique<Cache>(has_many_shards ? CacheOfManyShards::grown(options) : options);
  cache->store.set_memory_limit(has_many_shards ? 16 * kMiB : 4 * kMiB);
  cache->settle();
  return cache;
}

}  // namespace

TEST_CASE("families: the longest prefix wins, and Django's version may be left out") {
  const std::vector<FamilyRule> rules = {{.prefixes = {"a:", "b:"}}, {}, {.prefixes = {"a:x", ":2:b:"}}};
  const FamilyMatcher matcher(rules);
  CHECK(matcher.family_of("a:1") == 0);
  CHECK(matcher.family_of("a:x1") == 2);
  CHECK(matcher.family_of(":1:b:1") == 0);
  CHECK(matcher.family_of(":2:b:1") == 2);
  CHECK(matcher.family_of("a") == 1);
  CHECK(FamilyMatcher(std::span(rules).first(1)).family_of("c") == 1);
}

TEST_CASE(
    "families: at a limit, values move to flash before any that is packed too small for that is evicted") {
  constexpr size_t kCount = 200;
  Cache cache({.memory_limit = 8 * kMiB,
               .policy = PolicyKind::kLru,
               .flash_largest_value = kMiB,
               .families = {limited({.bytes = kMiB})}});
  cache.store.flash().decide(FlashState::WhenFull::kWait);
  cache.settle();
  cache.fill("ours:packed", kCount, 1000);
  for (RandomPacker packer(cache.store, 1); cache.usage().packed.items < kCount; packer.swap_all(cache.now))
    packer.prepare_packing(cache.now);
  ++cache.now;
  // There is no tier here, so the stores that wait for one are refused.
  CHECK(cache.fill("ours:plain", 2000, 1000) > 0);
  CHECK(cache.usage().packed.items == kCount);
}

TEST_CASE("families: one within its reserve loses nothing, however long it is idle") {
  for (const bool has_many_shards : {false, true}) {
    for (const auto& [size, reserve] :
         {std::pair<size_t, uint32_t>{1000, 75}, {1000, 5}, {100, 40}, {150'000, 75}}) {
      CAPTURE(has_many_shards);
      CAPTURE(size);
      const auto cache = make_cache(has_many_shards, {.families = {reserved(percent(reserve))}});
      Neighbours neighbours(*cache, std::max<size_t>(size, 1000));
      neighbours.write(1.5);
      const size_t count = items_within(usage_of(*cache).reserve, size);
      cache->fill("ours", count, size);
      neighbours.write(7);
      CHECK(count_present(*cache, "ours", count) == count);
      CHECK(neighbours.refused() == 0);
      CHECK(usage_of(*cache).items == count);
      CHECK_FALSE(usage_of(*cache).has_outgrown_reserve);
      CHECK(ShardAudit::check(cache->store) == "");
    }
  }
}

TEST_CASE("families: what a reserve does not use serves the others") {
  const Cache cache({.memory_limit = 4 * kMiB, .families = {reserved(percent(75))}});
  cache.fill("theirs", 3500, 1000);
  CHECK(count_present(cache, "theirs", 3500) == 3500);
}

TEST_CASE("families: the rules hold in the memory that reserves leave") {
  const Cache cache({.memory_limit = 16 * kMiB, .families = {reserved(percent(75))}});
  cache.fill("ours", items_within(11 * kMiB, 300), 300);
  const size_t idle = items_within(4 * kMiB / 7, 300);
  cache.fill("idle", idle, 300);
  Neighbours neighbours(cache, 1000);
  neighbours.write(0.25 * 5);
  cache.fill("new", 100, 1000);
  neighbours.write(0.25 * 0.22);
  CHECK(count_present(cache, "idle", idle) == idle);
  CHECK(count_present(cache, "new", 100) == 100);
}

TEST_CASE("families: values that are still arriving take no reserved item's room") {
  const Cache cache({.memory_limit = 16 * kMiB, .families = {reserved(percent(60))}});
  const size_t count = items_within(usage_of(cache).reserve, 1000);
  cache.fill("ours", count, 1000);
  const std::string part(400'000, 'u');
  std::array<Upload, 40> uploads;
  size_t waiting = 0;
  for (Upload& upload : uploads) {
    std::string_view bytes = part;
    uint64_t effort = 0;
    Status status = upload.begin(cache.store.shard_of(0), cache.now, "theirs", 0, 500'000);
    if (status == Status::kOk) status = upload.fill(bytes, effort);
    CHECK((status == Status::kOk || status == Status::kBusy));
    waiting += status == Status::kBusy ? 1 : 0;
  }
  CHECK(waiting > 20);
  CHECK(cache.fill("small", 3000, 1000) == 0);
  CHECK(count_present(cache, "ours", count) == count);
}

TEST_CASE("families: a value that does not fit beside the reserves is refused, and evicts none of them") {
  const Cache cache(
      {.memory_limit = 8 * kMiB, .max_item_size = 4 * kMiB, .families = {reserved(percent(70))}});
  const size_t count = items_within(usage_of(cache).reserve, 1000);
  cache.fill("ours", count, 1000);
  const std::string value(3 * kMiB, 'u');
  std::string_view bytes = value;
  uint64_t effort = 0;
  Upload upload;
  REQUIRE(upload.begin(cache.store.shard_of(0), cache.now, "theirs", 0, value.size()) == Status::kOk);
  CHECK(upload.fill(bytes, effort) == Status::kNoMemory);
  CHECK(count_present(cache, "ours", count) == count);
}

TEST_CASE("families: while they are counted, one that has outgrown its reserve costs the other nothing") {
  Cache cache({.memory_limit = 4 * kMiB});
  cache.fill("theirs", 5000, 1000);
  cache.fill("ours", 500, 1000);
  REQUIRE(
      cache.store.reconfigure(4 * kMiB, {reserved(percent(20)), {.name = "other", .reserve = percent(40)}}));
  cache.fill("theirs:early", 100, 1000);
  cache.settle();
  CHECK(cache.fill("theirs:late", 5000, 1000) == 0);
  CHECK(count_present(cache, "ours", 500) == 500);
}

TEST_CASE("families: a limit spares the items in regular use also where a shard has few of the family") {
  CacheOfManyShards cache({.families = {limited({.bytes = 2 * kMiB})}});
  cache.fill("ours:used", 5, 100'000);
  cache.pass("ours:used", 5);
  for (int round = 0; round < 30; ++round) {
    CHECK(cache.pass("ours:used", 5) == 5);
    cache.fill("ours:" + std::to_string(round) + ":", 10, 100'000);
  }
}

TEST_CASE("families: one that outgrows its reserve keeps that much, and shows it") {
  Cache cache({.memory_limit = 4 * kMiB, .families = {reserved({.bytes = kMiB})}});
  cache.fill("ours", 3000, 1000);
  CHECK(usage_of(cache).has_outgrown_reserve);
  Neighbours(cache, 1000).write(4);
  CHECK(usage_of(cache).bytes >= kMiB - 2000);
  CHECK(usage_of(cache).bytes <= kMiB + kMiB / 20);
  CHECK(usage_of(cache).evicted == 3000 - usage_of(cache).items);
  CHECK(usage_of(cache).has_outgrown_reserve);
  for (int number = 0; number < 3000; number += 5) {
    if (Entry entry = cache.open("ours" + std::to_string(number))) entry.remove();
  }
  CHECK(usage_of(cache).has_outgrown_reserve);
  SUBCASE("for a minute") { cache.now += 61; }
  SUBCASE("until it gets more") { cache.store.reconfigure(4 * kMiB, {reserved({.bytes = 2 * kMiB})}); }
  CHECK_FALSE(usage_of(cache).has_outgrown_reserve);
}

TEST_CASE("families: at its limit, a family's own oldest items make room for its new ones") {
  for (const bool has_many_shards : {false, true}) {
    for (const auto& [size, limit] :
         {std::pair<size_t, uint32_t>{1000, 25}, {30, 2}, {1000, 5}, {40'000, 30}}) {
      CAPTURE(has_many_shards);
      CAPTURE(size);
      const auto cache = make_cache(has_many_shards, {.families = {limited(percent(limit))}});
      const size_t theirs = items_within(cache->store.memory_limit() / 2, 1000);
      cache->fill("theirs", theirs, 1000);
      const uint64_t bytes = usage_of(*cache).limit;
      const size_t count = items_within(bytes, size);
      const std::string value(size, 'v');
      uint64_t most = 0;
      for (size_t number = 0; number < 6 * count; ++number) {
        REQUIRE(cache->set("ours" + std::to_string(number), value) == Status::kOk);
        if (number % (count / 20 + 1) == 0) most = std::max(most, usage_of(*cache).bytes);
      }
      CHECK(most <= bytes + bytes / 50);
      CHECK(usage_of(*cache).bytes >= bytes / 10 * 9);
      CHECK(count_present(*cache, "theirs", theirs) == theirs);
      CHECK(count_present(*cache, "ours", 6 * count, 6 * count - count / 10) >= count / 10 * 95 / 100);
      CHECK(count_present(*cache, "ours", 3 * count) <= count / 10);
      CHECK(ShardAudit::check(cache->store) == "");
    }
  }
}

TEST_CASE("families: within a limit, items in regular use outlast those that nobody reads") {
  const Cache cache({.memory_limit = 8 * kMiB, .families = {limited(percent(10))}});
  cache.fill("ours:used", 200, 1000);
  cache.pass("ours:used", 200);
  for (int round = 0; round < 10; ++round) {
    CHECK(cache.pass("ours:used", 200) == 200);
    cache.fill("ours:" + std::to_string(round) + ":", 1500, 1000);
  }
}

TEST_CASE("families: no store is refused for a limit, even one that is larger than it") {
  Cache cache({.memory_limit = 8 * kMiB, .families = {limited({.bytes = 100 * kKiB})}});
  CHECK(cache.fill("ours", 20, 500'000) == 0);
  CHECK(usage_of(cache).items == 1);
  CHECK(cache.write("ours19", "more", {.mode = Write::Mode::kAppend}) == Status::kOk);
  CHECK(cache.get("ours19").value_or("").size() == 500'004);
}

TEST_CASE("families: the keys that are in no family can have a share") {
  const Cache cache(
      {.memory_limit = 4 * kMiB, .families = {{.name = "other", .limit = percent(25)}, limited({})}});
  cache.fill("ours", 2000, 1000);
  cache.fill("theirs", 10'000, 1000);
  CHECK(count_present(cache, "ours", 2000) == 2000);
}

TEST_CASE("families: new rules hold at once, and the items are counted exactly while they change") {
  Cache cache({.memory_limit = 64 * kMiB, .workers = 2});
  cache.fill("ours", 30'000, 100);
  REQUIRE(cache.store.reconfigure(64 * kMiB, {reserved({.bytes = 8 * kMiB})}));
  CHECK_FALSE(usage_of(cache).is_counted);
  std::mt19937_64 random(1);
  while (cache.store.maintain(cache.now)) {
    for (int change = 0; change < 300; ++change) {
      const std::string key = "ours" + std::to_string(random() % 60'000);
      if (Entry entry = cache.open(key); entry && change % 3 == 0) {
        entry.remove();
      } else {
        entry.put({}, {.bytes = std::string(random() % 200, 'v')});
      }
    }
  }
  CHECK(usage_of(cache).is_counted);
  CHECK(usage_of(cache).bytes == cache.usage().total.used_bytes);
  CHECK(ShardAudit::check(cache.store) == "");

  REQUIRE(cache.store.reconfigure(64 * kMiB, {limited({.bytes = kMiB})}));
  CHECK(usage_of(cache).is_counted);
  cache.settle();
  CHECK(usage_of(cache).bytes <= kMiB + kMiB / 20);
  CHECK(usage_of(cache).bytes >= kMiB - kMiB / 20);

  REQUIRE(cache.store.reconfigure(64 * kMiB, {limited({})}));
  CHECK(cache.store.family_usage(cache.now).empty());
  cache.fill("ours", 30'000, 100);
  CHECK(count_present(cache, "ours", 30'000) == 30'000);
}

TEST_CASE("families: a shrink keeps the reserves, and is refused if they would not fit") {
  Cache cache({.memory_limit = 64 * kMiB,
               .workers = 2,
               .families = {reserved({.bytes = 6 * kMiB}),
                            {.name = "more", .prefixes = {"more"}, .reserve = percent(25)}}});
  const size_t count = items_within(6 * kMiB, 1000);
  cache.fill("ours", count, 1000);
  cache.fill("theirs", 70'000, 1000);
  CHECK(cache.store.least_limit_for_reserves() == 12 * kMiB);
  CHECK_FALSE(cache.store.set_memory_limit(11 * kMiB));
  CHECK_FALSE(cache.store.reconfigure(32 * kMiB, {reserved(percent(76))}));
  CHECK(cache.store.memory_limit() == 64 * kMiB);
  REQUIRE(cache.store.set_memory_limit(12 * kMiB));
  cache.settle();
  CHECK(cache.store.used_bytes() <= 12 * kMiB);
  CHECK(count_present(cache, "ours", count) == count);
  CHECK(cache.store.family_usage(cache.now).at(1).reserve == 3 * kMiB);
}

TEST_CASE("families: a reserve never grows beyond its family's limit") {
  FamilyRule rule = reserved(percent(25));
  rule.limit = {.bytes = 4 * kMiB};
  Cache cache({.memory_limit = 16 * kMiB, .most_memory = 64 * kMiB, .families = {rule}});
  REQUIRE(cache.store.set_memory_limit(64 * kMiB));
  CHECK(usage_of(cache).reserve == 4 * kMiB);
}

TEST_CASE("concurrent: reserves and limits hold while threads write and the rules change") {
  const auto rules_for = [](int round) {
    std::vector<FamilyRule> rules = {
        reserved(percent(20)), {.name = "theirs", .prefixes = {"theirs"}, .limit = percent(10 + round % 20)}};
    if (round % 3 == 0) rules.push_back({.name = "idle", .prefixes = {"idle"}});
    return rules;
  };
  CacheOfManyShards cache({.families = rules_for(0)});
  const size_t count = items_within(3 * kMiB, 1000);
  cache.fill("ours", count, 1000);
  std::atomic<int> writers = 2;
  const auto write_many = [&](const char* prefix) {
    cache.fill(prefix, 30'000, 1000);
    --writers;
  };
  const std::jthread first(write_many, "theirs");
  const std::jthread second(write_many, "other");
  for (int round = 0; writers != 0; ++round) {
    if (round % 16 == 0) CHECK(cache.store.reconfigure(16 * kMiB, rules_for(round / 16)));
    cache.store.maintain(cache.now);
  }
  cache.settle();
  CHECK(count_present(cache, "ours", count) == count);
  const FamilyUsage theirs = cache.store.family_usage(cache.now).at(1);
  CHECK(theirs.bytes <= theirs.limit + theirs.limit / 10);
  CHECK(ShardAudit::check(cache.store) == "");
}

}  // namespace ringcache::store
