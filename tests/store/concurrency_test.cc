#include <doctest/doctest.h>

#include <atomic>
#include <random>
#include <thread>

#include "store/audit.h"
#include "store/cache.h"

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

// Reads as a worker does: a large value is pinned, and read after the lock is gone.
std::optional<std::string> read_like_a_worker(const Cache& cache, const std::string& key) {
  if (const auto seen = cache.read_optimistically(key)) return *seen;
  Pin pin;
  std::vector<std::string_view> pieces;
  {
    Entry entry = cache.open(key);
    if (!entry) return std::nullopt;
    entry.note_hit();
    if (!entry->chained || !entry.may_pin()) return value_of(entry.view());
    pin = entry.pin();
    entry.view().for_each_piece([&](std::string_view piece) { pieces.push_back(piece); });
  }
  std::this_thread::yield();
  std::string value;
  for (const std::string_view piece : pieces) value += piece;
  return value;
}

}  // namespace

TEST_CASE("concurrent: no value is torn or stale while the store evicts, compacts and resizes") {
  Cache cache({.memory_limit = 64 * kMiB, .workers = kThreads});
  std::atomic<int> wrong = 0;
  std::atomic<int> hits = 0;
  {
    const std::jthread housekeeper([&](const std::stop_token& stop) {
      for (size_t round = 0; !stop.stop_requested(); ++round) {
        if (round % 50 == 0) cache.store.set_memory_limit((round % 100 == 0 ? 2 : 5) * kMiB);
        if (!cache.store.maintain(cache.now)) std::this_thread::sleep_for(std::chrono::microseconds(100));
      }
    });
    on_threads([&](int thread) {
      std::mt19937_64 random(thread);
      std::vector<uint64_t> last_seed(1000);  // of the keys that this thread alone writes
      for (int step = 0; step < 15'000; ++step) {
        const int owner = random() % 2 == 0 ? thread : static_cast<int>(random() % kThreads);
        const size_t number = random() % last_seed.size();
        const std::string key = std::to_string(owner) + ":" + std::to_string(number);
        if (owner == thread && random() % 2 == 0) {
          const uint64_t seed = random();
          const Status status = cache.set(key, sealed(random() % (size_t{64} << random() % 11), seed));
          if (status == Status::kOk) last_seed[number] = seed;
          wrong += status == Status::kOk || status == Status::kBusy ? 0 : 1;
        } else if (const auto value = read_like_a_worker(cache, key)) {
          const bool stale = owner == thread && load_bytes<uint64_t>(value->data()) != last_seed[number];
          ++(stale || !is_sealed(*value) ? wrong : hits);
        }
      }
    });
  }
  CHECK(wrong == 0);
  CHECK(hits > 0);
  CHECK(cache.usage().total.evicted > 0);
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
