// The second and third rule of eviction in docs/reference/memory.md, and what counts as a use.
#include <doctest/doctest.h>

#include <functional>

#include "store/audit.h"
#include "store/neighbours.h"

namespace ringcache::store {
namespace {

void in_each_kind_of_cache(const std::function<void(Cache&)>& check) {
  for (const PolicyKind policy : {PolicyKind::kAdaptive, PolicyKind::kLru}) {
    CAPTURE(policy);
    Cache small({.memory_limit = 4 * kMiB, .policy = policy});
    CacheOfManyShards many_shards({.policy = policy});
    for (Cache* cache : std::array<Cache*, 2>{&small, &many_shards}) {
      CAPTURE(cache->store.shard_count());
      check(*cache);
      CHECK(cache->usage().total.evicted > 0);
      CHECK(ShardAudit::check(cache->store) == "");
    }
  }
}

struct Sizes {
  size_t own;
  size_t others;
  unsigned doublings = 0;  // of the others' sizes
};

size_t count_for(const Cache& cache, double share, size_t value_size) {
  return static_cast<size_t>(share * static_cast<double>(cache.store.memory_limit())) /
         Shape(12, value_size, false).used_bytes;
}

}  // namespace

TEST_CASE("rules: a band within its share loses nothing for six cache-fulls") {
  for (const Sizes sizes : {Sizes{10, 3000}, {800, 1000}, {20'000, 600}, {200'000, 5000}, {3000, 100'000}}) {
    CAPTURE(sizes.own);
    in_each_kind_of_cache([&](Cache& cache) {
      Neighbours neighbours(cache, sizes.others);
      neighbours.write(1.5);
      const size_t count = count_for(cache, 1.0 / 6, sizes.own);
      cache.fill("idle", count, sizes.own);
      neighbours.write(6 - 1.0 / 6);
      CHECK(count_present(cache, "idle", count) == count);
    });
  }
}

TEST_CASE("rules: beside many sizes, a band still has its equal part of a third") {
  in_each_kind_of_cache([](Cache& cache) {
    // They fall into 13 bands at most.
    Neighbours neighbours(cache, 1000, 4);
    const size_t count = count_for(cache, 1.0 / 3 / 14, 500);
    cache.fill("idle", count, 500);
    neighbours.write(5.9);
    CHECK(count_present(cache, "idle", count) == count);
  });
}

TEST_CASE("rules: a band's share goes to the others once its items have been idle for long") {
  const Cache cache({.memory_limit = 4 * kMiB});
  cache.fill("idle", 1000, 200);
  Neighbours(cache, 1000).write(8);
  CHECK(count_present(cache, "idle", 1000) < 100);
}

TEST_CASE("rules: writes that are soon deleted or expire use up little of another item's stay") {
  Cache cache({.memory_limit = 4 * kMiB});
  cache.fill("idle", 1000, 200);
  Neighbours neighbours(cache, 1000);
  for (int round = 0; round < 100; ++round) {
    neighbours.write(0.03);
    cache.fill("brief", 50, 5000, cache.now + 1);
    cache.fill("queued", 50, 5000);
    for (int number = 0; number < 50; ++number) cache.open("queued" + std::to_string(number)).remove();
    ++cache.now;
    cache.settle();
  }
  CHECK(count_present(cache, "idle", 1000) == 1000);
}

TEST_CASE("rules: what a band leaves of its part goes to the others") {
  eviction::SizeShares shares;
  const std::array<int64_t, 4> held = {1000, 144'500, 144'600, 600'000};
  for (size_t band = 0; band < held.size(); ++band) shares.add(band, held[band]);
  shares.divide(3 * (1000 + 3 * 144'500), 0);
  CHECK(shares.stay_of(0) > eviction::kStayWithinShare);
  CHECK(shares.stay_of(1) > eviction::kStayWithinShare);
  CHECK(shares.stay_of(2) < eviction::kStayWithinShare);
  CHECK(shares.stay_of(3) == 0);
}

TEST_CASE("rules: the bands end where memcached's classes do") {
  for (const size_t chunk : {96, 120, 944, 1184, 2320, 394'840}) {
    const auto band_of = [](size_t in_memcached) {
      const size_t value_size = in_memcached - Options::kMemcachedOverhead - 1;
      const Cache cache(kSmall);
      cache.set("k", std::string(value_size, 'v'));
      return eviction::size_band_of(cache.open("k").item());
    };
    CHECK(band_of(chunk) == band_of(chunk - 20));
    CHECK(band_of(chunk + 1) == band_of(chunk) + 1);
  }
}

TEST_CASE("rules: an item that has been used twice stays for half a cache-full after each use, at any size") {
  const auto check = [](Cache& cache, const Sizes& sizes) {
    CAPTURE(sizes.own);
    // These are used too, but so evenly that those in regular use leave some room.
    Neighbours neighbours(cache, sizes.others, sizes.doublings);
    neighbours.write(3);
    const size_t count = count_for(cache, 0.21, sizes.own);
    const std::string value(sizes.own, 'v');
    for (size_t number = 0; number < count; ++number) {
      const std::string key = "used" + std::to_string(number);
      cache.set(key, value);
      REQUIRE((cache.get(key) && cache.get(key)));
    }
    neighbours.write(0.5 - 0.21);
    for (int round = 0; round < 4; ++round) {
      REQUIRE(cache.pass("used", count) == count);
      neighbours.write(0.49);
    }
  };
  for (const Sizes sizes : {Sizes{1000, 1000}, {30'000, 600}, {400'000, 2000}})
    in_each_kind_of_cache([&](Cache& cache) { check(cache, sizes); });
  // Each of many sizes needs pages of its own in every shard, so these shards are of the usual size.
  Cache cache({.memory_limit = 32 * kMiB, .workers = 2});
  check(cache, {4000, 500, 5});
}

TEST_CASE("rules: if items in regular use fill the cache, new ones still have their stay") {
  in_each_kind_of_cache([](Cache& cache) {
    const size_t count = count_for(cache, 1.2, 1000);
    const size_t new_count = count_for(cache, 0.2, 1000);
    for (int pass = 0; pass < 3; ++pass) {
      for (size_t number = 0; number < count; ++number) {
        const std::string key = "busy" + std::to_string(number);
        if (!cache.get(key)) cache.set(key, std::string(1000, 'v'));
        REQUIRE((cache.get(key) && cache.get(key)));
      }
    }
    cache.pass("busy", count, 1000);
    CHECK(cache.fill("new", new_count, 1000) == 0);
    CHECK(count_present(cache, "new", new_count) == new_count);
  });
}

TEST_CASE("rules: every command that depends on an item is a use of it") {
  using enum Write::Mode;
  using Command = std::function<void(Entry&)>;
  const auto store = [](const Write& how) {
    return [=](Entry& entry) { write(entry, how, {.bytes = "1"}); };
  };
  const std::array<std::pair<std::string_view, Command>, 9> commands = {{
      {"add", store({.mode = kAdd})},
      {"append", store({.mode = kAppend})},
      {"prepend", store({.mode = kPrepend})},
      {"replace", store({.mode = kReplace})},
      {"cas that fails", store({.expected_cas = UINT64_MAX})},
      {"cas", [&](Entry& entry) { store({.expected_cas = uint64_t{entry->cas}})(entry); }},
      {"incr", [](Entry& entry) { adjust(entry, {}); }},
      {"delete that fails", [](Entry& entry) { erase(entry, {.expected_cas = UINT64_MAX}); }},
      {"invalidate", [](Entry& entry) { erase(entry, {.invalidate = true}); }},
  }};
  const Cache cache({.memory_limit = 2 * kMiB});
  // Of the same size, so that no share helps.
  Neighbours neighbours(cache, 10);
  neighbours.write(2);
  const auto use_all = [&] {
    for (const auto& [name, command] : commands) {
      CAPTURE(name);
      for (int number = 0; number < 20; ++number) {
        const std::string key = std::string(name) + std::to_string(number);
        Entry entry = cache.open(key);
        REQUIRE(entry);
        command(entry);
      }
    }
  };
  for (const auto& [name, command] : commands) {
    for (int number = 0; number < 20; ++number) cache.set(std::string(name) + std::to_string(number), "1000");
  }
  use_all();
  for (const auto& [name, command] : commands) {
    CAPTURE(name);
    CHECK(cache.store.history_of(cache.open(std::string(name) + "0").item()).reads == 1);
  }
  for (int round = 0; round < 5; ++round) {
    use_all();
    neighbours.write(0.49);
  }
}

TEST_CASE("rules: the misses of commands that write teach the ranking") {
  // Each key meets one `add`, after its stay. Nothing else tells its kind from keys that nobody wants.
  const Cache cache({.memory_limit = 8 * kMiB});
  const size_t cacheful = 8 * kMiB / 1100;
  const std::string value(1000, 'v');
  for (int pass = 0; pass < 3; ++pass) cache.pass("old", cacheful * 7 / 10, value.size());
  size_t missed = 0;
  for (size_t number = 0; number < 3 * cacheful; ++number) {
    cache.set("lock" + std::to_string(number), value);
    const Status status =
        cache.write("lock" + std::to_string(number - cacheful / 2), "", {.mode = Write::Mode::kAdd});
    missed += status == Status::kOk && number >= 3 * cacheful / 2 ? 1 : 0;
  }
  CHECK(missed <= cacheful / 30);
}

TEST_CASE("rules: a reader that falls behind by almost half of the cache loses nothing") {
  for (const size_t size : {2000, 100'000}) {
    CAPTURE(size);
    in_each_kind_of_cache([&](Cache& cache) {
      const size_t cacheful = count_for(cache, 1, size);
      const std::string value(size, 'v');
      size_t lost = 0;
      for (size_t written = 0, read = 0; written < 6 * cacheful;) {
        cache.set(std::to_string(written++), value);
        const size_t lag = written < 4 * cacheful ? 2 : cacheful * 4 / 10;
        while (written - read > lag) lost += cache.get(std::to_string(read++)) ? 0 : 1;
      }
      CHECK(lost == 0);
    });
  }
}

}  // namespace ringcache::store
