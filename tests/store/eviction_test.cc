// What the store promises about eviction. docs/reference/memory.md states it.
#include <doctest/doctest.h>

#include <deque>
#include <functional>
#include <random>

#include "store/audit.h"
#include "store/cache.h"

namespace ringcache::store {
namespace {

// Traffic that teaches the policy the worst about new keys: popular ones overfill the cache, beside keys that
// are never read. Every write is checked to last for its guaranteed stay.
class GuaranteeCheck {
 public:
  using SizeOf = std::function<size_t(uint64_t draw)>;

  GuaranteeCheck(Cache& cache, SizeOf size_of, unsigned rewrites_in_ten)
      : cache_(cache), size_of_(std::move(size_of)), rewrites_in_ten_(rewrites_in_ten) {
    size_t sum = 0;
    for (uint64_t number = 0; number < 1000; ++number) sum += size_for(number) + 40;
    popular_keys_ = limit() * 3 / 2 / (sum / 1000) + 1;
  }

  void write_cachefuls(size_t count) {
    for (uint64_t step = 0; written_ < count * limit(); ++step) {
      if (step % std::max<size_t>(popular_keys_ / 200, 1) == 0) measure_mean();
      const uint64_t popular = random_() % popular_keys_;
      const std::string key = "popular" + std::to_string(popular);
      if (!cache_.get(key) || random_() % 10 < rewrites_in_ten_) write(key, size_for(popular));
      write("unread" + std::to_string(step), size_for(random_()));
    }
    CHECK(lost_ == 0);
    CHECK(full_stays_checked_ > 0);
    CHECK(cache_.usage().total.evicted > 0);
    CHECK(ShardAudit::check(cache_.store) == "");
  }
  size_t short_stays_checked() const { return short_stays_checked_; }

 private:
  struct Promise {
    std::string key;
    size_t until;  // in bytes written
  };

  size_t limit() const { return cache_.store.memory_limit(); }
  size_t size_for(uint64_t number) const { return size_of_((number + 1) * 0x9e3779b97f4a7c15 >> 20); }
  void measure_mean() {
    const BandUsage total = cache_.usage().total;
    mean_ = total.items != 0 ? total.used_bytes / total.items : 0;
  }

  void write(const std::string& key, size_t value_size) {
    const size_t size = Shape(key.size(), value_size, false).used_bytes;
    // Each is looked for at the last moment, in a way that does not count as a read.
    for (size_t divisor = 0; divisor < promises_.size(); ++divisor) {
      for (auto& due = promises_[divisor]; !due.empty() && due.front().until <= written_ + size;
           due.pop_front()) {
        lost_ += cache_.open(due.front().key) ? 0 : 1;
        ++(divisor == 1 ? full_stays_checked_ : short_stays_checked_);
      }
    }
    REQUIRE(cache_.set(key, std::string_view(bytes_).substr(0, value_size)) == Status::kOk);
    written_ += size;
    const size_t divisor = std::clamp<size_t>(mean_ != 0 ? (size + mean_ - 1) / mean_ : 10, 1, 10);
    promises_[divisor].push_back({key, written_ + limit() / 4 / divisor});
  }

  Cache& cache_;
  SizeOf size_of_;
  unsigned rewrites_in_ten_;
  const std::string bytes_ = std::string(kMiB, 'v');
  std::mt19937_64 random_{1};
  size_t popular_keys_ = 0;
  size_t mean_ = 0;
  size_t written_ = 0;
  std::array<std::deque<Promise>, 11> promises_;  // by how many times the mean the item is, up to 10
  size_t lost_ = 0;
  size_t full_stays_checked_ = 0;
  size_t short_stays_checked_ = 0;
};

GuaranteeCheck::SizeOf always(size_t size) {
  return [=](uint64_t) { return size; };
}
// As many in each doubling as in any other.
GuaranteeCheck::SizeOf spread(size_t least, unsigned doublings) {
  return [=](uint64_t draw) { return (least + draw / 64 % least) << draw % doublings; };
}

constexpr size_t kUsedLimit = 8 * kMiB;
constexpr size_t kCacheful = kUsedLimit / 1100;  // of 1,000-byte values

std::string key_for(const char* prefix, size_t number) { return prefix + std::to_string(number); }

// A cache full of items that look valuable and are never wanted again.
struct UsedCache : Cache {
  UsedCache() : Cache({.memory_limit = kUsedLimit}) {
    for (size_t i = 0; i < 2 * kCacheful; ++i) {
      set(key_for("old", i), value);
      for (int read = 0; read < 3; ++read) get(key_for("old", i));
    }
  }
  bool read_through(const std::string& key) const {
    const bool hit = get(key).has_value();
    if (!hit) set(key, value);
    return hit;
  }
  // The hit ratio of the second half of the steps.
  static double score(size_t steps, const std::function<bool(size_t)>& step) {
    size_t hits = 0;
    for (size_t i = 0; i < steps; ++i) hits += step(i) && i >= steps / 2 ? 1 : 0;
    return 2 * static_cast<double>(hits) / static_cast<double>(steps);
  }

  const std::string value = std::string(1000, 'v');
  std::mt19937_64 random{1};
};

}  // namespace

TEST_CASE(
    "guarantee: an item no larger than the mean outlasts a quarter of the cache, whatever has been learnt") {
  for (const PolicyKind policy : {PolicyKind::kAdaptive, PolicyKind::kLru}) {
    CAPTURE(policy);
    for (const size_t size : {10, 1000, 3000, 100'000}) {
      CAPTURE(size);
      Cache tiny({.memory_limit = 2 * kMiB, .policy = policy});
      GuaranteeCheck(tiny, always(size), 0).write_cachefuls(8);
    }
  }
}

TEST_CASE("guarantee: it holds for overwrites too, however many there are") {
  Cache cache({.memory_limit = 4 * kMiB});
  GuaranteeCheck(cache, always(500), 10).write_cachefuls(12);
}

TEST_CASE("guarantee: an item of k times the mean gets a k-th of that, and at least a tenth") {
  Cache cache({.memory_limit = 8 * kMiB});
  size_t least = 20;
  SUBCASE("up to 20 kB") {}
  SUBCASE("up to 500 kB") { least = 500; }
  GuaranteeCheck check(cache, spread(least, 10), 1);
  check.write_cachefuls(8);
  CHECK(check.short_stays_checked() > 0);
}

TEST_CASE("guarantee: it holds in the smallest cache with many sizes") {
  Cache cache({.memory_limit = 2 * kMiB});
  GuaranteeCheck(cache, spread(20, 9), 1).write_cachefuls(8);
}

TEST_CASE("guarantee: it holds across many shards, even with fewer items than shards") {
  Cache cache({.memory_limit = 1 * kGiB, .workers = 2});
  REQUIRE(cache.store.shard_count() == 64);
  REQUIRE(cache.store.set_memory_limit(32 * kMiB));
  cache.settle();
  GuaranteeCheck::SizeOf size_of;
  SUBCASE("small values") { size_of = always(1000); }
  SUBCASE("chained values of many sizes") { size_of = spread(3000, 7); }
  SUBCASE("values larger than a shard's share") { size_of = always(900'000); }
  GuaranteeCheck(cache, size_of, 1).write_cachefuls(5);
}

TEST_CASE_FIXTURE(UsedCache,
                  "adaptive: keys that are read once, long after their write, are kept until then") {
  size_t delay = kCacheful / 2;
  SUBCASE("after half of the cache") {}
  SUBCASE("after more than LRU could bridge") { delay = kCacheful * 3 / 4; }
  CHECK(score(6 * kCacheful, [&](size_t i) {
          set(key_for("new", i), value);
          return get(key_for("new", i - delay)).has_value();
        }) >= 0.98);
}

TEST_CASE_FIXTURE(UsedCache, "adaptive: a stream is served over its newest 60%") {
  CHECK(score(6 * kCacheful, [&](size_t i) {
          set(key_for("new", i), value);
          return read_through(key_for("new", i - random() % (kCacheful * 6 / 10)));
        }) >= 0.98);
}

TEST_CASE_FIXTURE(UsedCache,
                  "adaptive: a stream of large values is served beside small items that nobody reads") {
  const std::string chunk(20'000, 'c');
  const size_t chunks_in_cacheful = kUsedLimit / 2 / chunk.size();
  CHECK(score(6 * chunks_in_cacheful, [&](size_t i) {
          set(key_for("chunk", i), chunk);
          fill(key_for("unread", i) + ":", 100, 150);
          return get(key_for("chunk", i - random() % (chunks_in_cacheful / 2))).has_value();
        }) >= 0.95);
}

TEST_CASE_FIXTURE(UsedCache, "adaptive: keys that are rewritten all the time do not age the others") {
  CHECK(score(6 * kCacheful, [&](size_t i) {
          set(key_for("new", i), value);
          for (int write = 0; write < 10; ++write) set(key_for("busy", random() % (kCacheful / 5)), value);
          return get(key_for("new", i - kCacheful / 2)).has_value();
        }) >= 0.98);
}

TEST_CASE_FIXTURE(UsedCache, "adaptive: popular keys outlast a scan") {
  const auto read_popular = [&] { read_through(key_for("popular", random() % (kCacheful / 2))); };
  for (size_t i = 0; i < 8 * kCacheful; ++i) read_popular();
  for (size_t i = 0; i < 3 * kCacheful; ++i) {
    read_through(key_for("scan", i));
    if (i % 4 == 0) read_popular();
  }
  CHECK(pass("popular", kCacheful / 2) >= kCacheful / 2 * 9 / 10);
}

TEST_CASE_FIXTURE(UsedCache,
                  "adaptive: it keeps a part of a loop that does not fit, of which LRU keeps none") {
  const size_t lap = kCacheful * 3 / 2;
  CHECK(score(6 * lap, [&](size_t i) { return read_through(key_for("loop", i % lap)); }) >= 0.3);
}

TEST_CASE_FIXTURE(UsedCache, "adaptive: it unlearns within a few cache-fulls that new keys go unread") {
  for (size_t i = 0; i < 6 * kCacheful; ++i) {
    set(key_for("unread", i), value);
    read_through(key_for("popular", random() % (kCacheful * 3 / 2)));
  }
  CHECK(score(6 * kCacheful, [&](size_t i) {
          set(key_for("new", i), value);
          return get(key_for("new", i - kCacheful * 6 / 10)).has_value();
        }) >= 0.95);
}

TEST_CASE_FIXTURE(UsedCache, "adaptive: of items that are read equally often, the large ones go first") {
  const std::string large(20'000, 'l');
  const size_t keys = kCacheful / 4;
  for (size_t i = 0; i < 20 * keys; ++i) {
    read_through(key_for("small", random() % keys));
    if (const std::string key = key_for("large", random() % keys); !get(key)) set(key, large);
  }
  CHECK(pass("small", keys) >= keys * 3 / 4);
  CHECK(pass("large", keys) <= keys / 4);
}

TEST_CASE_FIXTURE(UsedCache, "adaptive: sessions that are in use stay, beside keys that are all read alike") {
  const auto churn = [&](size_t misses) {
    while (misses != 0) misses -= read_through(key_for("page", random() % (3 * kCacheful))) ? 0 : 1;
  };
  churn(5 * kCacheful);
  fill("session", 100, 900);
  for (int request = 0; request < 6; ++request) {
    churn(kCacheful * 15 / 100);
    CHECK(pass("session", 100) >= 98);
  }
}

TEST_CASE("adaptive: large sessions and hot pages are not starved by small items") {
  const Cache cache({.memory_limit = kUsedLimit});
  const std::string small(200, 's');
  const size_t cacheful = kUsedLimit / 240;
  std::mt19937_64 random(1);
  const auto churn = [&](size_t misses) {
    while (misses != 0) {
      const std::string key = key_for("small", random() % (2 * cacheful));
      if (!cache.get(key) && cache.set(key, small) == Status::kOk) --misses;
    }
  };
  churn(3 * cacheful);
  size_t sessions = 0;
  size_t pages = 0;
  for (size_t round = 0; round < 100; ++round) {
    cache.fill(key_for("session", round) + ":", 10, 4000);
    churn(cacheful / 20);
    const size_t sessions_now = cache.pass(key_for("session", round - 4) + ":", 10);
    const size_t pages_now = cache.pass("page", 4, 200'000);
    sessions += round >= 50 ? sessions_now : 0;
    pages += round >= 50 ? pages_now : 0;
  }
  CHECK(sessions >= 475);
  CHECK(pages >= 190);
}

TEST_CASE("adaptive: where nothing has ever been read, the newest items are kept") {
  const Cache cache({.memory_limit = kUsedLimit});
  cache.fill("old", 2 * kCacheful, 1000);
  cache.fill("new", kCacheful * 7 / 10, 1000);
  CHECK(cache.pass("new", kCacheful * 7 / 10) == kCacheful * 7 / 10);
}

TEST_CASE("guarantee: restored items, however new, do not take a new large item's stay") {
  const Cache cache({.memory_limit = kUsedLimit});
  const std::string value(1000, 'v');
  for (size_t i = 0; i < kCacheful; ++i)
    cache.write(key_for("restored", i), value,
                {.attributes = {.restored = History{.is_recent_write = true}}});
  cache.fill("large", 20, 4000);
  cache.fill("later", kCacheful / 20, 1000);
  CHECK(cache.pass("large", 20) == 20);
}

TEST_CASE("LRU evicts the least recently used, and a scan takes the popular keys") {
  const Cache cache({.memory_limit = 2 * kMiB, .policy = PolicyKind::kLru});
  cache.fill("first", 500, 1000);
  cache.fill("second", 500, 1000);
  cache.fill("third", 500, 1000);
  cache.pass("first", 500);
  for (size_t i = 0; cache.usage().total.evicted < 350; ++i) cache.fill(key_for("fourth", i) + ":", 1, 1000);
  CHECK(cache.pass("second", 500) == 150);
  CHECK(cache.pass("first", 500) == 500);
  cache.pass("scan", 4000, 1000);
  CHECK(cache.pass("first", 500) == 0);
}

TEST_CASE("an item that has gone unused for many cache-fulls never looks young again") {
  for (size_t cachefuls = 6; cachefuls < 20; ++cachefuls) {
    CAPTURE(cachefuls);
    Cache cache({.memory_limit = 2 * kMiB, .policy = PolicyKind::kLru});
    cache.fill("ancient", 400, 1000);
    // Deletes make the room, so nothing is evicted meanwhile, and an eighth of these writes moves the clock.
    for (size_t i = 0; i < cachefuls * 20 * 8; ++i) {
      cache.fill("passing", 1, 100'000);
      cache.open("passing0").remove();
      cache.settle();
    }
    cache.fill("recent", 1700, 1000);
    CHECK(cache.pass("recent", 1700) == 1700);
  }
}

TEST_CASE("the time of the last access is exact for a year, and then stays a year ago") {
  constexpr Seconds kDay = 86'400;
  Cache cache(kSmall);
  cache.now = 1'700'000'000;
  cache.set("key", "value");
  for (Seconds days = 1; days < 1000; ++days) {
    cache.now += kDay;
    cache.settle();
    const Seconds idle = cache.open("key").idle_seconds();
    REQUIRE((days <= 365 ? idle == days * kDay : idle >= 365 * kDay && idle <= 380 * kDay));
  }
}

TEST_CASE("a hot item's hits take no lock until time or the writes have moved on") {
  Cache cache(kSmall);
  cache.set("key", "value");
  const auto takes_lock = [&] {
    const Item header = cache.open("key").item();
    return cache.store.shard_of(0).hit_leaves_mark(header, cache.now);
  };
  for (int hit = 0; hit < 2; ++hit) {
    CHECK(takes_lock());
    cache.get("key");
  }
  CHECK_FALSE(takes_lock());
  SUBCASE("a second") { ++cache.now; }
  SUBCASE("a tenth of the cache") { cache.fill("other", 400, 1000); }
  CHECK(takes_lock());
  cache.get("key");
  CHECK_FALSE(takes_lock());
}

}  // namespace ringcache::store
