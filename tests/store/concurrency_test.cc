#include <doctest/doctest.h>

#include <atomic>
#include <functional>
#include <random>
#include <thread>

#include "store/audit.h"
#include "store/packing.h"

namespace ringcache::store {
namespace {

constexpr int kThreads = 4;

template <typename Work>
void on_threads(const Work& work) {
  std::vector<std::jthread> threads;
  threads.reserve(kThreads);
  for (int thread = 0; thread < kThreads; ++thread) threads.emplace_back(work, thread);
}

// A value begins with the seed from which the rest follows.
std::string sealed(size_t size, uint64_t seed) {
  return std::string(reinterpret_cast<const char*>(&seed), sizeof seed) + pattern(size, seed);
}
bool is_sealed(const std::string& value) {
  return value == sealed(value.size() - 8, load_bytes<uint64_t>(value.data()));
}

// A cache whose clock one thread moves while others work.
struct TimedCache {
  Entry open(const std::string& key) const { return cache.store.open(cache.store.key(key), now); }

  Cache cache{{.memory_limit = 64 * kMiB, .workers = kThreads}};
  std::atomic<Seconds> now = cache.now;
  std::atomic<int> flushes_begun = 0;
  std::atomic<int> flushes_ended = 0;
};

// Writes as a worker does: a large value arrives in parts, with the lock let go in between.
Status write_like_a_worker(const TimedCache& timed, const std::string& key, const std::string& value,
                           Seconds expiry, const std::function<void()>& before_commit) {
  Upload upload;
  const bool uploads = value.size() > kLargestCopiedValue;
  if (uploads) {
    Shard& shard = timed.cache.store.shard_of(timed.cache.store.key(key).hash);
    if (const Status status = upload.begin(shard, timed.now, key, 0, value.size()); status != Status::kOk)
      return status;
    uint64_t effort = 0;
    for (size_t sent = 0; sent < value.size(); sent += 10'000) {
      std::string_view part = std::string_view(value).substr(sent, 10'000);
      if (const Status status = upload.fill(part, effort); status != Status::kOk) return status;
      std::this_thread::yield();
    }
  }
  before_commit();
  Entry entry = timed.open(key);
  return write(entry, {.attributes = {.expiry = expiry}},
               uploads ? Value{.upload = &upload} : Value{.bytes = value});
}

// Reads as a worker does: a large value is pinned, and read after the lock is gone.
std::optional<std::string> read_like_a_worker(const TimedCache& timed, const std::string& key) {
  if (const auto seen = timed.cache.read_optimistically(key, timed.now)) return *seen;
  Pin pin;
  std::vector<std::string_view> pieces;
  const auto borrow = [&](const ItemView& item) {
    item.for_each_piece([&](std::string_view piece) { pieces.push_back(piece); });
  };
  const auto send = [&](const OptimisticRead&, const ItemView& item, const auto& take_pin) {
    pin = take_pin();
    borrow(item);
  };
  const Store& store = timed.cache.store;
  if (store.read_large(store.key(key), timed.now, send) != ReadResult::kHit) {
    Entry entry = timed.open(key);
    if (!entry) return std::nullopt;
    entry.note_hit();
    if (!entry->chained || !entry.may_pin()) return value_of(entry.view());
    pin = entry.pin();
    borrow(entry.view());
  }
  std::this_thread::yield();
  std::string value;
  for (const std::string_view piece : pieces) value += piece;
  return value;
}

}  // namespace

TEST_CASE("concurrent: no value is torn or stale while the store evicts, expires, flushes and resizes") {
  // What a thread knows of a key that it alone writes.
  struct Written {
    uint64_t seed = 0;
    Seconds expiry = kNever;
    int flushes_begun = 0;  // by the time that the write had ended
  };
  TimedCache timed;
  Store& store = timed.cache.store;
  std::atomic<int> wrong = 0;
  std::atomic<int> refused = 0;
  std::atomic<int> hits = 0;
  std::atomic<int> uploads_across_a_flush = 0;
  std::atomic<int> reads_after_expiry = 0;
  std::atomic<int> steps = 0;
  const auto has_seen_enough = [&] {
    return uploads_across_a_flush > 0 && reads_after_expiry > 0 && timed.flushes_ended > 1;
  };
  {
    const std::jthread housekeeper([&](const std::stop_token& stop) {
      for (int round = 0; !stop.stop_requested();) {
        if (steps > round * 500) {
          ++round;
          ++timed.now;
          if (round % 4 == 0) store.set_memory_limit((round % 8 == 0 ? 5 : 2) * kMiB);
          if (round % 20 == 0) {
            ++timed.flushes_begun;
            store.flush(timed.now, timed.now);
            ++timed.flushes_ended;
          }
        }
        if (!store.maintain(timed.now)) std::this_thread::sleep_for(std::chrono::microseconds(100));
      }
    });
    on_threads([&](int thread) {
      std::mt19937_64 random(thread);
      std::vector<Written> own(1000);
      for (int step = 0; step < 15'000 || (step < 1'000'000 && !has_seen_enough()); ++step, ++steps) {
        const int owner = random() % 2 == 0 ? thread : static_cast<int>(random() % kThreads);
        const size_t number = random() % own.size();
        const std::string key = std::to_string(owner) + ":" + std::to_string(number);
        const int flushes_before = timed.flushes_ended;
        const Seconds now = timed.now;
        if (owner == thread && random() % 2 == 0) {
          const uint64_t seed = random();
          const Seconds expiry = random() % 4 == 0 ? now + 2 : kNever;
          const std::string value = sealed(random() % (size_t{64} << random() % 11), seed);
          const Status status = write_like_a_worker(timed, key, value, expiry, [&] {
            if (value.size() > kLargestCopiedValue && timed.flushes_ended != flushes_before)
              ++uploads_across_a_flush;
          });
          if (status == Status::kOk) own[number] = {seed, expiry, timed.flushes_begun};
          refused += status == Status::kOk || status == Status::kBusy ? 0 : 1;
          continue;
        }
        const Written& known = own[number];
        const bool is_dead = owner == thread && (known.expiry <= now || known.flushes_begun < flushes_before);
        reads_after_expiry += owner == thread && known.expiry <= now ? 1 : 0;
        if (const auto value = read_like_a_worker(timed, key)) {
          const bool stale = owner == thread && load_bytes<uint64_t>(value->data()) != known.seed;
          ++(is_dead || stale || !is_sealed(*value) ? wrong : hits);
        }
      }
    });
  }
  CHECK(wrong == 0);
  CHECK(refused == 0);
  CHECK(hits > 0);
  CHECK(has_seen_enough());
  const BandUsage total = store.usage(timed.now).total;
  CHECK(total.evicted > 0);
  CHECK(total.reclaimed > 0);
  CHECK(ShardAudit::check(store) == "");
}

TEST_CASE("concurrent: a packed value is read whole while items, their forms and the dictionaries change") {
  constexpr size_t kKeys = 24;
  // The seed, with which the value begins, also gives its size. The largest are chained even when packed.
  const auto value_for = [](uint64_t seed) {
    return std::string(bytes_of(seed)) + codec::text(size_t{100} << seed % 9, seed);
  };
  Cache cache({.memory_limit = 16 * kMiB});
  RandomPacker packer(cache.store, 1);
  std::array<std::atomic<uint64_t>, kKeys> latest{};  // the seeds of the writes that have ended, which rise
  std::atomic<int> wrong = 0;
  std::atomic<int> packed_hits = 0;
  std::atomic<bool> is_done = false;

  const auto change = [&] {
    std::mt19937_64 random(1);
    const auto has_seen_enough = [&] {
      return packed_hits > 5000 && packer.counts().dictionaries_freed > 50;
    };
    for (uint64_t step = 1; step < 1'000'000 && !has_seen_enough(); ++step) {
      const size_t number = random() % kKeys;
      cache.set(std::to_string(number), value_for(step));
      latest[number] = step;
      packer.prepare_packing(cache.now);
      packer.prepare_unpacking(std::to_string(random() % kKeys), cache.now);
      packer.swap_all(cache.now);
      if (step % 200 == 0) {
        cache.store.flush(cache.now, cache.now);
        cache.settle();
      }
      if (step % 20 == 0) packer.change_dictionary(cache.now);
    }
    CHECK(has_seen_enough());
    is_done = true;
  };
  on_threads([&](int thread) {
    if (thread == 0) return change();
    AnyFormReader reader(cache.store);
    for (size_t step = 0; !is_done; ++step) {
      const uint64_t least_seed = latest[step % kKeys];
      // Now and then it sleeps for long enough that its dictionary loses its last item.
      const auto value = reader.read_packed(std::to_string(step % kKeys), cache.now, [&] {
        if (++packed_hits % 256 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(30));
      });
      if (!value) continue;
      const auto seed = load_bytes<uint64_t>(value->data());
      wrong += seed < least_seed || *value != value_for(seed) ? 1 : 0;
    }
  });
  CHECK(wrong == 0);
  CHECK(ShardAudit::check(cache.store) == "");
}

TEST_CASE("concurrent: no increment is lost, and each add and each CAS has one winner") {
  constexpr int kRounds = 5000;
  const Cache cache({.memory_limit = 64 * kMiB, .workers = kThreads});
  cache.set("counter", "0");
  for (int round = 0; round < kRounds; ++round)
    cache.write("cas" + std::to_string(round), "", {.attributes = {.cas = UINT64_MAX}});
  std::atomic<int> adds = 0;
  std::atomic<int> swaps = 0;
  on_threads([&](int) {
    for (int round = 0; round < kRounds; ++round) {
      adds +=
          cache.write("add" + std::to_string(round), "v", {.mode = Write::Mode::kAdd}) == Status::kOk ? 1 : 0;
      swaps += cache.write("cas" + std::to_string(round), "v", {.expected_cas = UINT64_MAX}) == Status::kOk
                   ? 1
                   : 0;
      Entry entry = cache.open("counter");
      adjust(entry, {});
    }
  });
  CHECK(cache.get("counter") == std::to_string(kThreads * kRounds));
  CHECK(adds == kRounds);
  CHECK(swaps == kRounds);
}

}  // namespace ringcache::store
