// What the store promises about memory.
#include <doctest/doctest.h>

#include <numeric>
#include <random>

#include "store/audit.h"
#include "store/cache.h"

namespace ringcache::store {

TEST_CASE("values of every shape come back whole") {
  const Cache cache({.memory_limit = 8 * kMiB});
  std::vector<size_t> sizes(5200);
  std::iota(sizes.begin(), sizes.end(), 0);
  for (const size_t blocks : {1, 2, 63}) {
    for (size_t size = blocks * block_payload(0) - 30; size < blocks * block_payload(0) + 30; ++size)
      sizes.push_back(size);
  }
  for (const size_t size : sizes) {
    CAPTURE(size);
    const std::string value = pattern(size, size);
    REQUIRE(cache.set("key", value) == Status::kOk);
    REQUIRE((cache.get("key") == value));
  }
  CHECK(ShardAudit::check(cache.store) == "");
}

TEST_CASE("a large value takes and gives back its pages in a few batches") {
  Cache cache({.memory_limit = 16 * kMiB});
  const PagePool& pool = cache.store.shard_of(0).shared().pool;
  const std::string value = pattern(1'000'000, 1);
  std::string_view key = "key";
  SUBCASE("in an overwrite") { cache.set(key, value); }
  SUBCASE("in an eviction") { cache.fill("old", 40, value.size()); }
  const uint64_t before = pool.batches();
  REQUIRE(cache.set(key, value) == Status::kOk);
  CHECK(pool.batches() - before <= 6);
  CHECK((cache.get(key) == value));
  CHECK(ShardAudit::check(cache.store) == "");
}

TEST_CASE("a batch of pages stops where single takes would") {
  const auto count_pages = [](size_t batch, size_t ceiling, bool overdraws) {
    PagePool pool(200, 200);
    pool.keep_reserve();
    pool.set_ceiling(ceiling);
    std::optional<PagePool::Overdraft> overdraft;
    if (overdraws) overdraft.emplace(pool);
    std::vector<PageId> pages(batch);
    size_t taken = 0;
    while (const size_t count = pool.take(pages)) taken += count;
    CHECK(pool.used() == taken);
    return taken;
  };
  for (const size_t batch : {size_t{1}, size_t{7}, PagePool::kLargestBatch}) {
    CHECK(count_pages(batch, SIZE_MAX, false) == 197);
    CHECK(count_pages(batch, 100, false) == 97);
    CHECK(count_pages(batch, 100, true) == 277);
  }
}

TEST_CASE("a set within the item limit is never refused, whatever came before") {
  size_t limit = 2 * kMiB;
  SUBCASE("the smallest store") {}
  SUBCASE("shards smaller than an item") { limit = 64 * kMiB; }
  const Cache cache({.memory_limit = limit, .max_item_size = limit / 2, .workers = 8});
  CHECK(cache.fill("tiny", limit / 400, 300) == 0);
  std::mt19937 random(1);
  for (int i = 0; i < 500; ++i)
    CHECK(cache.set("mixed" + std::to_string(i), std::string(random() % 3000, 'v')) == Status::kOk);
  const std::string largest(limit / 2 - 64, 'v');
  for (const char* key : {"a", "b", "c", "c"}) {
    CHECK(cache.set(key, largest) == Status::kOk);
    CHECK(cache.fill("small", 1, 10) == 0);
    CHECK((cache.get(key) == largest));
  }
  CHECK(ShardAudit::check(cache.store) == "");
}

TEST_CASE("after a complete change of size the cache hits again within four passes") {
  constexpr size_t kLimit = 8 * kMiB;
  size_t old_size = 100;
  size_t new_size = 5000;
  SUBCASE("to larger items") {}
  SUBCASE("to smaller items") { std::swap(old_size, new_size); }
  const Cache cache({.memory_limit = kLimit});
  // The old items are hot, which is the hard case.
  for (int pass = 0; pass < 4; ++pass) cache.pass("old", kLimit / (old_size + 60) * 9 / 10, old_size);
  cache.fill("filler", kLimit / old_size / 4, old_size);
  const size_t count = kLimit * 6 / 10 / (new_size + 50);
  // They are in regular use, and so stay until the first pass has written half a cache-full.
  cache.pass("new", count, new_size);
  cache.pass("new", count, new_size);
  CHECK(cache.pass("new", count, new_size) >= count * 90 / 100);
  CHECK(cache.pass("new", count, new_size) >= count * 95 / 100);
}

TEST_CASE("dead items give their memory back unasked, and no live one is evicted in their place") {
  Cache cache({.memory_limit = 8 * kMiB});
  cache.fill("lasting", 2000, 1000);
  cache.fill("brief", 4000, 1000, cache.now + 2);
  cache.now += 2;
  SUBCASE("in the background") {
    cache.settle();
    CHECK(cache.usage().total.items == 2000);
  }
  SUBCASE("when room is needed") {}
  cache.fill("more", 4000, 1000);
  CHECK(cache.usage().total.evicted == 0);
  CHECK(cache.pass("lasting", 2000) == 2000);
}

TEST_CASE("a cache that may not evict refuses no store while it holds dead items") {
  Cache cache({.memory_limit = 16 * kMiB, .evictions = false});
  cache.fill("lasting", 12'000, 1000);
  REQUIRE(cache.fill("brief", 5000, 1000, cache.now + 1) != 0);
  ++cache.now;
  CHECK(cache.fill("more", 2000, 1000) == 0);
}

TEST_CASE("a full cache holds no fewer items than release 1.0.0 did, so that its snapshots load whole") {
  // Sizes at which the smaller header saves no room, with what that release held of them.
  for (const auto& [size, held] : {std::pair{1100, 56'574}, {1900, 32'448}, {5000, 13'158}}) {
    const Cache cache({.memory_limit = 64 * kMiB, .evictions = false});
    CHECK(cache.fill("key", held, size) == 0);
  }
}

TEST_CASE("upkeep has nothing to do while expiry is distant") {
  Cache cache({.memory_limit = 64 * kMiB});
  cache.fill("key", 50'000, 100, cache.now + 1000);
  CHECK_FALSE(cache.store.maintain(cache.now + 999));
  CHECK(cache.store.maintain(cache.now + 1000));
}

TEST_CASE("a flush takes what was stored before it is due") {
  Cache cache({.memory_limit = 2 * kMiB});
  cache.set("before", "1");
  cache.store.flush(cache.now, cache.now + 5);
  cache.now += 4;
  cache.set("meanwhile", "2");
  CHECK(cache.get("before") == "1");
  SUBCASE("when it is due") {
    ++cache.now;
    cache.set("after", "3");
    CHECK_FALSE(cache.get("before"));
    CHECK_FALSE(cache.get("meanwhile"));
    CHECK(cache.get("after") == "3");
  }
  SUBCASE("unless another replaces it") {
    cache.store.flush(cache.now, cache.now + 100);
    cache.now += 10;
    CHECK(cache.get("meanwhile") == "2");
  }
}

TEST_CASE("a value that is complete after a flush is kept, though it began before") {
  Cache cache({.memory_limit = 4 * kMiB});
  const std::string value = pattern(100'000, 1);
  cache.set("old", value);
  Upload upload;
  REQUIRE(upload.begin(cache.store.shard_of(0), cache.now, "late", 0, value.size()) == Status::kOk);
  uint64_t effort = 0;
  std::string_view first = std::string_view(value).substr(0, 50'000);
  std::string_view second = std::string_view(value).substr(50'000);
  REQUIRE(upload.fill(first, effort) == Status::kOk);
  SUBCASE("at once") { cache.store.flush(cache.now, cache.now); }
  SUBCASE("with a delay") { cache.store.flush(cache.now, cache.now + 1); }
  cache.now += 2;
  REQUIRE(upload.fill(second, effort) == Status::kOk);
  {
    Entry entry = cache.open("late");
    REQUIRE(write(entry, {}, {.upload = &upload}) == Status::kOk);
  }
  upload.drop();
  cache.settle();
  CHECK((cache.get("late") == value));
  CHECK_FALSE(cache.get("old"));
  CHECK(ShardAudit::check(cache.store) == "");
  // The value does not keep the flush from ending, which would make every read take the lock.
  CHECK(cache.read_optimistically("old").has_value());
}

TEST_CASE("shrinking keeps the hot items and a pinned value, and growing makes room again") {
  Cache cache({.memory_limit = 32 * kMiB, .workers = 2});
  cache.fill("cold", 20'000, 1000);
  for (int pass = 0; pass < 3; ++pass) cache.pass("hot", 1000, 1000);
  const std::string large = pattern(100'000, 1);
  cache.set("large", large);
  std::optional<ItemView> view;
  Pin pin = [&] {
    Entry entry = cache.open("large");
    view.emplace(entry.view());
    return entry.pin();
  }();
  CHECK_FALSE(cache.store.set_memory_limit(1 * kMiB));
  CHECK_FALSE(cache.store.set_memory_limit(33 * kMiB));
  REQUIRE(cache.store.set_memory_limit(4 * kMiB));
  cache.settle();
  CHECK(cache.usage().total.chunk_bytes < 4 * kMiB);
  CHECK(cache.pass("hot", 1000) >= 995);
  CHECK((value_of(*view) == large));
  pin = {};
  cache.settle();
  CHECK(ShardAudit::check(cache.store) == "");

  REQUIRE(cache.store.set_memory_limit(32 * kMiB));
  cache.fill("cold", 20'000, 1000);
  CHECK(cache.pass("cold", 20'000) == 20'000);
}

namespace {

// A value of a million bytes on its way in.
struct Arriving {
  Status begin(const Cache& cache, size_t size = 1'000'000) {
    value.assign(size, 'v');
    return upload.begin(cache.store.shard_of(0), cache.now, "key", 0, size);
  }
  Status fill(size_t bytes) {
    std::string_view part = std::string_view(value).substr(sent, bytes);
    const size_t offered = part.size();
    uint64_t effort = 0;
    const Status status = upload.fill(part, effort);
    sent += offered - part.size();
    return status;
  }

  std::string value;
  size_t sent = 0;
  Upload upload;
};

}  // namespace

TEST_CASE("a lowered limit evicts nothing while packing makes room, but waits for only 30 seconds") {
  struct EndlessPacking final : PackingListener {
    void on_stores() override {}
    void on_flush() override {}
    void on_sampled_hit(uint64_t /*hash*/) override {}
    void ask_for_room() override { was_asked = true; }
    bool is_making_room() const override { return was_asked; }

    bool was_asked = false;
  } packing;
  Cache cache({.memory_limit = 8 * kMiB});
  cache.store.packing().set_listener(&packing);
  REQUIRE(cache.fill("key", 6000, 1000) == 0);
  REQUIRE(cache.store.set_memory_limit(4 * kMiB));
  cache.settle();
  cache.now += 29;
  cache.settle();
  CHECK(cache.usage().total.evicted == 0);
  ++cache.now;
  cache.settle();
  CHECK(cache.store.used_bytes() <= 4 * kMiB);
}

TEST_CASE("an announced size holds no memory") {
  const Cache cache({.memory_limit = 6 * kMiB});
  std::array<Arriving, 100> slow;
  for (Arriving& each : slow) {
    CHECK(each.begin(cache) == Status::kOk);
    CHECK(each.fill(1000) == Status::kOk);
  }
  Arriving other;
  CHECK(other.begin(cache) == Status::kOk);
  CHECK(other.fill(1'000'000) == Status::kOk);
}

TEST_CASE("room ahead of a value's bytes is 512 KiB at once, but only a small share of the cache in all") {
  const Cache cache({.memory_limit = 16 * kMiB});
  std::array<Arriving, 100> slow;
  size_t reserved = 0;
  for (Arriving& each : slow) {
    REQUIRE(each.begin(cache) == Status::kOk);
    std::array<iovec, 48> pieces;
    uint64_t effort = 0;
    for (const iovec& piece : each.upload.reserve(pieces, 0, effort)) reserved += piece.iov_len;
    CHECK(reserved >= 512 * kKiB);
  }
  CHECK(reserved <= 3 * kMiB);
}

TEST_CASE("uploads that each hold a part all finish, in the order in which they began to wait") {
  const Cache cache({.memory_limit = 6 * kMiB});
  cache.fill("large", 1, 100'000);
  std::array<Arriving, 10> uploads;
  for (Arriving& each : uploads) {
    REQUIRE(each.begin(cache) == Status::kOk);
    REQUIRE(each.fill(330'000) == Status::kOk);
  }
  std::vector<size_t> waiting;
  std::vector<size_t> filled;
  for (size_t i = 0; i < uploads.size(); ++i)
    (uploads[i].fill(670'000) == Status::kOk ? filled : waiting).push_back(i);
  REQUIRE(waiting.size() >= 5);
  CHECK(cache.store.bytes_in_flight() <= 6 * kMiB * 3 / 4);

  // Neither a small value nor a reader waits behind them.
  Arriving small;
  CHECK(small.begin(cache, 100'000) == Status::kOk);
  CHECK(small.fill(100'000) == Status::kOk);
  small.upload.drop();
  CHECK(cache.open("large0").may_pin());

  // One that gives up leaves the queue whole.
  uploads[waiting[2]].upload.drop();
  waiting.erase(waiting.begin() + 2);
  while (!waiting.empty()) {
    for (const size_t i : std::exchange(filled, {})) uploads[i].upload.drop();
    // The last to wait asks first, and still comes last.
    for (size_t place = waiting.size(); place-- > 0;) {
      if (uploads[waiting[place]].fill(670'000) == Status::kOk) filled.insert(filled.begin(), waiting[place]);
    }
    REQUIRE(!filled.empty());
    REQUIRE(std::equal(filled.begin(), filled.end(), waiting.begin()));
    waiting.erase(waiting.begin(), waiting.begin() + std::ssize(filled));
  }
}

TEST_CASE("values that are arriving when the limit drops all finish") {
  Cache cache({.memory_limit = 32 * kMiB});
  std::array<Arriving, 10> uploads;
  for (Arriving& each : uploads) {
    REQUIRE(each.begin(cache) == Status::kOk);
    REQUIRE(each.fill(500'000) == Status::kOk);
  }
  REQUIRE(cache.store.set_memory_limit(4 * kMiB));
  for (Arriving& each : uploads) {
    cache.settle();
    CHECK(each.fill(500'000) == Status::kOk);
    each.upload.drop();
  }
  cache.settle();
  cache.fill("key", 20, 1'000'000);
  CHECK(cache.usage().total.chunk_bytes < 4 * kMiB);
}

TEST_CASE("an append that cannot fit evicts nothing") {
  const Cache cache({.memory_limit = 2 * kMiB});
  cache.fill("small", 50, 100);
  cache.fill("large", 1, 1'040'000);
  CHECK(cache.write("large0", "v", {.mode = Write::Mode::kAppend}) == Status::kNoMemory);
  CHECK(cache.usage().total.items == 51);
}

TEST_CASE("a terabyte can be addressed, and costs nothing until it is used") {
  const Cache cache({.memory_limit = 1024 * kGiB});
  CHECK(cache.store.shard_count() * Slabs::kMostPages * kPageSize >= 2048 * kGiB);
  CHECK(cache.set("key", "value") == Status::kOk);
  CHECK(cache.get("key") == "value");
}

TEST_CASE("a walk meets each lasting item once, while the index grows and shrinks") {
  Cache cache({.memory_limit = 16 * kMiB});
  cache.fill("lasting", 3000, 1);
  std::vector<int> met(3000);
  Store::Cursor cursor;
  const auto visit = [&](const ItemView& item) {
    if (item->key().starts_with("lasting")) ++met[std::stoul(std::string(item->key().substr(7)))];
    return false;
  };
  for (int step = 0; cache.store.walk(cursor, cache.now, visit); ++step) {
    if (step % 14 == 3) cache.fill("passing", 9000, 1, cache.now + 1);
    if (step % 14 != 10) continue;
    ++cache.now;
    cache.settle();
  }
  CHECK(std::ranges::count(met, 1) == 3000);
}

}  // namespace ringcache::store
