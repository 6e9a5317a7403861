// Reads that take no lock.
#include <doctest/doctest.h>

#include <atomic>
#include <thread>

#include "store/cache.h"
#include "store/packing/moves.h"

namespace ringcache::store {
namespace {

struct Seen {
  ReadResult result;
  std::string value;
  uint32_t flags;
  bool fetched;
  int copies;
};

// Runs `meanwhile` after the first copy, where another thread's write could fall.
template <typename Meanwhile>
Seen read_with(const Cache& cache, const Hint& hint, const Meanwhile& meanwhile) {
  Seen seen{};
  seen.result = cache.store.read(cache.store.key("key"), hint, cache.now, [&](const OptimisticRead& read) {
    seen.value.resize(read.header().inline_size);
    read.put_value(seen.value.data());
    seen.flags = read.flags();
    seen.fetched = read.header().fetched;
    if (++seen.copies == 1) meanwhile();
  });
  return seen;
}
template <typename Meanwhile>
Seen read_key(const Cache& cache, const Meanwhile& meanwhile) {
  return read_with(cache, cache.hint_for("key"), meanwhile);
}
Seen read_key(const Cache& cache, const Hint& hint) {
  return read_with(cache, hint, [] {});
}
Seen read_key(const Cache& cache) { return read_key(cache, cache.hint_for("key")); }

// Tells whether anything has spoiled the reads of the shard of "key" since it was made.
class Spoiling {
 public:
  explicit Spoiling(const Cache& cache)
      : sequence_(cache.store.shard_of(cache.store.key("key").hash).sequence()), stamp_(sequence_.stamp()) {}
  bool has_happened() const { return !sequence_.holds(stamp_); }

 private:
  const SeqCount& sequence_;
  SeqCount::Stamp stamp_;
};

}  // namespace

TEST_CASE("an optimistic read gives the value and flags, and counts as a hit") {
  Cache cache(kSmall);
  cache.write("key", "value", {.attributes = {.flags = 7}});
  cache.now += 5;
  cache.open("other");
  const Seen seen = read_key(cache);
  CHECK(seen.result == ReadResult::kHit);
  CHECK(seen.value == "value");
  CHECK(seen.flags == 7);
  CHECK(seen.copies == 1);
  const Entry entry = cache.open("key");
  CHECK(+entry->fetched == 1);
  CHECK(cache.store.history_of(entry.item()).reads == 1);
  CHECK(entry.idle_seconds() == 0);
}

TEST_CASE("an optimistic read that a writer spoils is taken again") {
  Cache cache(kSmall);
  cache.set("key", "old");
  SUBCASE("of a new item, whose hit leaves a mark") {}
  SUBCASE("of a hot item, whose hit leaves none") {
    for (int hit = 0; hit < 5; ++hit) cache.get("key");
  }
  const Seen rewritten = read_key(cache, [&] { cache.set("key", "new"); });
  CHECK(rewritten.value == "new");
  CHECK(rewritten.copies == 2);
  CHECK(read_key(cache, [&] { cache.open("key").remove(); }).result == ReadResult::kMiss);
  cache.set("key", "old");
  CHECK(read_key(cache, [&] { cache.store.flush(cache.now, cache.now); }).result == ReadResult::kNeedsEntry);
}

TEST_CASE("a hint from before a change is not followed") {
  const Cache cache(kSmall);
  // It keeps the page in use, so that the old bytes stay readable.
  cache.set("yek", "old");
  cache.set("key", "old");
  // A pinned item stays whole after it has left the index.
  Pin pin;
  SUBCASE("small") {}
  SUBCASE("pinned") {
    cache.set("key", std::string(2 * kLargestCopiedValue, 'o'));
    pin = cache.open("key").pin();
  }
  const Hint hint = cache.hint_for("key");
  REQUIRE(hint.ref != kNoRef);
  cache.open("key").remove();
  CHECK(read_key(cache, hint).result == ReadResult::kMiss);
  cache.set("key", std::string(500, 'n'));
  CHECK(read_key(cache, hint).value == std::string(500, 'n'));
}

TEST_CASE("a hint of an item that another has replaced gives the new value") {
  const Cache cache(kSmall);
  cache.set("key", std::string(2 * kLargestCopiedValue, 'o'));
  // The pin keeps the old item whole, so only the hint's age tells that it has left the index.
  const Pin pin = cache.open("key").pin();
  const Hint hint = cache.hint_for("key");
  REQUIRE(hint.ref != kNoRef);
  cache.set("key", "new");
  CHECK((read_key(cache, hint).value == "new"));
  const Entry entry = cache.store.open(cache.store.key("key"), cache.now, hint);
  REQUIRE(static_cast<bool>(entry));
  CHECK((value_of(entry.view()) == "new"));
}

TEST_CASE("a hint outlasts an overwrite in place, but no removal, and no move of its page") {
  Cache cache({.memory_limit = 16 * kMiB});
  REQUIRE(cache.store.shard_count() == 1);
  for (int i = 0; i < 100; ++i) cache.set(std::to_string(i), std::string(100'000, 'x'));
  cache.set("key", "old");
  const Hint before_removals = cache.hint_for("key");
  cache.set("key", "new");
  CHECK(before_removals.moves == before_removals.shard->moves());
  CHECK(read_key(cache, before_removals).value == "new");
  for (int i = 0; i < 100; ++i) cache.open(std::to_string(i)).remove();
  CHECK(before_removals.moves != before_removals.shard->moves());

  const Hint before_move = cache.hint_for("key");
  REQUIRE(cache.store.set_memory_limit(4 * kMiB));
  while (cache.store.maintain(cache.now)) {
  }
  REQUIRE(cache.hint_for("key").ref == before_move.ref);
  REQUIRE(static_cast<void*>(cache.hint_for("key").address) != static_cast<void*>(before_move.address));
  CHECK(before_move.moves != before_move.shard->moves());
  CHECK(read_key(cache, before_move).value == "new");
}

TEST_CASE("an entry takes the item of a hint only if that is its key's, and live") {
  Cache cache(kSmall);
  cache.set("other", "wrong");
  cache.set("key", "value", cache.now + 1);
  const auto value_through = [&](const Hint& hint) {
    const Entry entry = cache.store.open(cache.store.key("key"), cache.now, hint);
    return entry ? std::string(entry->inline_value()) : "a miss";
  };
  const Hint hint = cache.hint_for("key");
  CHECK(value_through(hint) == "value");
  CHECK(value_through(cache.hint_for("other")) == "value");
  SUBCASE("expired") { ++cache.now; }
  SUBCASE("flushed") { cache.store.flush(cache.now, cache.now); }
  SUBCASE("deleted") { cache.open("key").remove(); }
  CHECK(value_through(hint) == "a miss");
}

TEST_CASE("a read that is spoiled again and again ends under the lock") {
  const Cache cache(kSmall);
  cache.set("key", "0");
  std::string value = " ";
  int writes = 0;
  Shard& shard = cache.store.shard_of(cache.store.key("key").hash);
  const ReadResult result =
      cache.store.read(cache.store.key("key"), kNoHint, cache.now, [&](const OptimisticRead& read) {
        read.put_value(value.data());
        if (!shard.try_lock_briefly()) return;
        shard.unlock();
        cache.set("key", std::to_string(++writes));
      });
  CHECK(result == ReadResult::kHit);
  CHECK(writes == 3);
  CHECK(value == "3");
}

TEST_CASE("an optimistic read searches if its hint is missing or shows another key") {
  const Cache cache(kSmall);
  REQUIRE(cache.store.shard_count() == 1);
  cache.set("other", "wrong");
  CHECK(read_key(cache, cache.hint_for("other")).result == ReadResult::kMiss);
  cache.set("key", "value");
  CHECK(read_key(cache, cache.hint_for("other")).value == "value");
  CHECK(read_key(cache, Hint{}).value == "value");
}

TEST_CASE("each key of a run gets its own hint") {
  const Cache cache({.memory_limit = 64 * kMiB});
  Prefetcher prefetcher;
  std::array<std::string, Prefetcher::kMostKeys> keys;
  for (size_t i = 0; i < Prefetcher::kMostKeys; ++i) cache.set(keys[i] = std::to_string(i), "value");
  for (size_t i = 0; i < Prefetcher::kMostKeys; ++i) prefetcher.add(keys[i], false);
  prefetcher.fetch(cache.store);
  for (size_t i = 0; i < Prefetcher::kMostKeys; ++i) {
    const Hint hint = prefetcher.hint(i);
    const Hint alone = cache.hint_for(std::to_string(i));
    CHECK(hint.ref != kNoRef);
    CHECK(hint.ref == alone.ref);
    CHECK(hint.moves == alone.moves);
  }
}

TEST_CASE("a hit on another key does not spoil an optimistic read") {
  const Cache cache(kSmall);
  cache.set("key", "value");
  cache.set("other", "value");
  CHECK(read_key(cache, [&] { cache.get("other"); }).copies == 1);
}

TEST_CASE("of two first readers, one sees the item as fetched") {
  const Cache cache(kSmall);
  cache.set("key", "value");
  Seen first{};
  const Seen second = read_key(cache, [&] { first = read_key(cache); });
  CHECK_FALSE(first.fetched);
  CHECK(second.fetched);
}

TEST_CASE("an optimistic read leaves stale and dead items to an entry") {
  Cache cache(kSmall);
  cache.set("key", "value", cache.now + 1);
  REQUIRE(read_key(cache).result == ReadResult::kHit);
  SUBCASE("chained and stale") {
    cache.set("key", std::string(kLargestItemChunk, 'v'));
    cache.open("key").invalidate(0);
  }
  SUBCASE("chained and flushed") {
    cache.set("key", std::string(kLargestItemChunk, 'v'));
    cache.store.flush(cache.now, cache.now);
  }
  SUBCASE("stale") { cache.open("key").invalidate(0); }
  SUBCASE("flushed") { cache.store.flush(cache.now, cache.now); }
  SUBCASE("expired, before the shard knows the time") { ++cache.now; }
  SUBCASE("expired, after it does") {
    ++cache.now;
    cache.open("other");
  }
  SUBCASE("under a flush that has just come due") {
    cache.set("key", "value");
    cache.store.flush(cache.now, cache.now + 1);
    ++cache.now;
  }
  const Seen seen = read_key(cache);
  CHECK(seen.result == ReadResult::kNeedsEntry);
  CHECK(seen.copies == 0);
}

TEST_CASE("a value in blocks is read with no lock, up to the size that is copied") {
  const Cache cache(kSmall);
  Shard& shard = cache.store.shard_of(cache.store.key("key").hash);
  for (const size_t size : {kLargestItemChunk, size_t{10'000}, block_payload(0), kLargestCopiedValue}) {
    const std::string value = pattern(size, size);
    cache.set("key", value);
    const Spoiling spoiling(cache);
    for (int hit = 0; hit < 5; ++hit) CHECK((cache.get("key") == value));
    CHECK_FALSE(spoiling.has_happened());
    const Shard::ReadGuard held(shard);
    CHECK((cache.read_optimistically("key") == std::optional(std::optional(value))));
  }
  cache.set("key", pattern(kLargestCopiedValue + 1, 0));
  CHECK(read_key(cache).result == ReadResult::kLarge);
}

TEST_CASE("a read of blocks copies no more than it has announced, though the item grows meanwhile") {
  const Cache cache(kSmall);
  cache.set("key", pattern(5000, 1));
  int copies = 0;
  const ReadResult result =
      cache.store.read_chained(cache.store.key("key"), cache.now, [&](const OptimisticRead& read) {
        ++copies;
        // The second value takes the head's chunk that the first has freed.
        for (int times = 0; times < 2; ++times) cache.set("key", pattern(5000 + 4 * block_payload(0), 2));
        std::string room(100'000, 0);
        CHECK(read.put_pieces(room.data()) - room.data() <= read.chained_size());
      });
  CHECK(result == ReadResult::kNeedsEntry);
  CHECK(copies == 1);
}

TEST_CASE("pinning and unpinning a large value spoils no read, unless that frees it") {
  const Cache cache(kSmall);
  const std::string value = pattern(100'000, 1);
  cache.set("key", value);
  const auto take_pin = [&] {
    Pin pin;
    const auto send = [&](const OptimisticRead& read, const ItemView& item, const auto& take) {
      CHECK(read.chained_size() == value.size());
      CHECK(item.has_pieces(value));
      pin = take();
    };
    CHECK(cache.store.read_large(cache.store.key("key"), cache.now, send) == ReadResult::kHit);
    return pin;
  };
  const Spoiling spoiling(cache);
  take_pin();
  CHECK(cache.store.bytes_in_flight() == 0);
  Pin last = take_pin();
  CHECK(cache.store.bytes_in_flight() == value.size());
  CHECK_FALSE(spoiling.has_happened());
  CHECK(+cache.open("key")->fetched == 1);

  cache.open("key").remove();
  const size_t used = cache.store.used_bytes();
  const Spoiling freeing(cache);
  last = {};
  CHECK(freeing.has_happened());
  CHECK(cache.store.used_bytes() <= used - value.size());
}

TEST_CASE("between a flush and its sweep, misses and new items are read without an entry") {
  Cache cache(kSmall);
  cache.set("old", "flushed");
  cache.set("key", "flushed");
  cache.store.flush(cache.now, cache.now);
  cache.open("key");
  CHECK(read_key(cache).result == ReadResult::kMiss);
  cache.set("key", "new");
  CHECK(read_key(cache).value == "new");
  CHECK(read_key(cache, kNoHint).value == "new");
  CHECK_FALSE(cache.read_optimistically("old").has_value());
  REQUIRE(cache.usage().total.items == 2);

  const Hint hint = cache.hint_for("key");
  cache.store.flush(cache.now, cache.now);
  CHECK(read_key(cache, hint).result == ReadResult::kNeedsEntry);
  CHECK(read_key(cache, kNoHint).result == ReadResult::kNeedsEntry);
}

TEST_CASE("taking the stats spoils no read") {
  Cache cache(
      {.memory_limit = 4 * kMiB, .families = {{.name = "k", .prefixes = {"k"}, .limit = {.bytes = kMiB}}}});
  cache.set("key", "value");
  const Spoiling spoiling(cache);
  cache.now += 7;
  CHECK(cache.usage().oldest_idle_seconds == 7);
  CHECK(cache.store.family_usage(cache.now).at(0).items == 1);
  const PackingMoves moves(cache.store);
  CHECK(moves.end_slot(0) == 2);
  CHECK(moves.bytes_by_dictionary() == PackingAccounts::BytesByDictionary{});
  CHECK_FALSE(spoiling.has_happened());
}

TEST_CASE("concurrent: a hot value in blocks is never torn or older than before, whatever sizes replace it") {
  constexpr int kOverlaps = 50;
  // Some fit in one chunk, and some are too large to copy.
  const auto value_for = [](uint64_t number) {
    return std::string(bytes_of(number)) + pattern(1500 + number * 7919 % 18'000, number);
  };
  Cache cache({.memory_limit = 16 * kMiB});
  cache.set("key", value_for(0));
  std::atomic<int> wrong = 0;
  std::atomic<int> overlaps = 0;  // reads that had copied a value when a write came between
  const auto reader = [&](const std::stop_token& stop) {
    std::string room(kLargestCopiedValue, 0);
    for (uint64_t latest = 0; !stop.stop_requested();) {
      int copies = 0;
      std::string_view value;
      const ReadResult result =
          cache.store.read_chained(cache.store.key("key"), cache.now, [&](const OptimisticRead& read) {
            ++copies;
            value = {room.data(), read.put_pieces(room.data())};
            wrong += value.size() > read.chained_size() ? 1 : 0;
          });
      overlaps += copies > 1 ? 1 : 0;
      if (result != ReadResult::kHit) continue;
      const auto number = load_bytes<uint64_t>(value.data());
      wrong += number < latest || value != value_for(number) ? 1 : 0;
      latest = number;
    }
  };
  {
    const std::jthread first(reader);
    const std::jthread second(reader);
    for (uint64_t number = 1; number <= 5000 || (overlaps < kOverlaps && number < 5'000'000); ++number) {
      cache.set("key", value_for(number));
      // Other values take the freed blocks, and leave gaps that compaction closes.
      cache.set(std::to_string(number % 20), pattern(2000 + number * 31 % 9000, 0));
      if (number % 16 == 0) cache.settle();
    }
  }
  CHECK(wrong == 0);
  CHECK(overlaps >= kOverlaps);
}

TEST_CASE("concurrent: an optimistic read never sees a hot key torn, older than before, or missing") {
  constexpr uint64_t kWrites = 100'000;
  constexpr int kOverlaps = 10;
  // Rewrites in place, with a move to another size class now and then.
  const auto value_for = [](uint64_t number) {
    std::string value(number % 64 == 0 ? 500 : 1000, static_cast<char>(number));
    std::memcpy(value.data(), &number, sizeof number);
    return value;
  };
  const Cache cache({.memory_limit = 16 * kMiB});
  cache.set("key", value_for(0));
  std::atomic<int> wrong = 0;
  std::atomic<int> overlaps = 0;  // reads that had copied a value when a write came between
  const auto reader = [&](const std::stop_token& stop) {
    for (uint64_t latest = 0; !stop.stop_requested();) {
      const Seen seen = read_key(cache);
      overlaps += seen.copies > 1 ? 1 : 0;
      const uint64_t number = seen.result == ReadResult::kHit ? load_bytes<uint64_t>(seen.value.data()) : 0;
      if (seen.result != ReadResult::kHit || number < latest || seen.value != value_for(number)) ++wrong;
      latest = number;
    }
  };
  {
    const std::jthread first(reader);
    const std::jthread second(reader);
    for (uint64_t number = 1; number <= kWrites || (overlaps < kOverlaps && number < 1000 * kWrites);
         ++number) {
      cache.set("key", value_for(number));
      // Other keys come and go, so that the index splits and merges around it.
      const std::string other = std::to_string(number % 500);
      if (number / 500 % 2 == 0) {
        cache.set(other, "");
      } else if (Entry entry = cache.open(other)) {
        entry.remove();
      }
    }
  }
  CHECK(wrong == 0);
  CHECK(overlaps >= kOverlaps);
}

}  // namespace ringcache::store
