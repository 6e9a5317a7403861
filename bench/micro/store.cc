// The store as a worker uses it: batches of 32 keys with 100-byte values, one in ten a set.
#include "store/store.h"

#include <benchmark/benchmark.h>

#include <cmath>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "store/operations.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr size_t kBatch = 32;
constexpr size_t kValueSize = 100;
constexpr Seconds kNow = 1000;

struct Load {
  size_t keys;
  double zipf = 0;  // 0: uniform
  size_t sets_in_ten = 1;
  size_t memory = 2 * kGiB;
};

// Drawn ahead, so that the cost of drawing is not measured.
std::vector<uint32_t> draw_keys(const Load& load, int seed) {
  std::mt19937_64 random(seed);
  std::vector<uint32_t> numbers(size_t{1} << 22);
  if (load.zipf == 0) {
    for (uint32_t& number : numbers) number = random() % load.keys;
    return numbers;
  }
  std::discrete_distribution<uint32_t> ranks(load.keys, 0.5, static_cast<double>(load.keys) + 0.5,
                                             [&](double rank) { return std::pow(rank, -load.zipf); });
  for (uint32_t& number : numbers) number = ranks(random);
  return numbers;
}

class Fixture {
 public:
  explicit Fixture(const Load& load)
      : load_(load),
        store_({.memory_limit = load.memory, .workers = 2}),
        numbers_{draw_keys(load, 0), draw_keys(load, 1)} {
    for (size_t number = 0; number < std::min<size_t>(load.keys, 10'000'000); ++number)
      set(store_.key(KeyText(number).view()));
  }

  void run(benchmark::State& state) {
    const std::vector<uint32_t>& numbers = numbers_[state.thread_index()];
    std::array<KeyText, kBatch> texts;
    std::array<store::Key, kBatch> keys;
    std::array<uint64_t, kBatch> hashes;
    std::array<char, kBatch * kValueSize> replies;
    size_t position = 0;
    while (state.KeepRunningBatch(kBatch)) {
      for (size_t i = 0; i < kBatch; ++i) texts[i] = KeyText(numbers[(position + i) % numbers.size()]);
      for (size_t i = 0; i < kBatch; ++i) {
        keys[i] = store_.key(texts[i].view());
        hashes[i] = keys[i].hash;
      }
      store_.prefetch(hashes);
      for (size_t i = 0; i < kBatch; ++i) {
        if (i + store::Store::kLockLead < kBatch) store_.prefetch_lock(hashes[i + store::Store::kLockLead]);
        if (++position % 10 < load_.sets_in_ten) {
          set(keys[i]);
        } else if (store::Entry entry = store_.open(keys[i], kNow)) {
          entry.note_hit();
          put(&replies[i * kValueSize], entry->inline_value());
        }
      }
      benchmark::DoNotOptimize(replies);
    }
    state.SetItemsProcessed(static_cast<int64_t>(state.iterations()));
  }

 private:
  void set(const store::Key& key) {
    store::Entry entry = store_.open(key, kNow);
    store::write(entry, {}, {.bytes = value_});
  }

  Load load_;
  store::Store store_;
  std::array<std::vector<uint32_t>, 2> numbers_;
  std::string value_ = std::string(kValueSize, 'v');
};

// The store is filled when it is first needed, and then shared by all threads and repetitions.
void add(const char* name, const Load& load) {
  struct Lazy {
    std::once_flag once;
    std::optional<Fixture> fixture;
  };
  benchmark::RegisterBenchmark(name,
                               [load, lazy = std::make_shared<Lazy>()](benchmark::State& state) {
                                 std::call_once(lazy->once, [&] { lazy->fixture.emplace(load); });
                                 lazy->fixture->run(state);
                               })
      ->Threads(1)
      ->Threads(2)
      ->UseRealTime();
}

}  // namespace

void register_store() {
  add("store/uniform", {.keys = 1'000'000});
  add("store/zipf_0.99", {.keys = 1'000'000, .zipf = 0.99});
  add("store/one_hot_key", {.keys = 1});
  add("store/ten_million_keys", {.keys = 10'000'000});
  add("store/evicting_sets", {.keys = 1'000'000'000, .sets_in_ten = 10, .memory = 256 * kMiB});
}

}  // namespace ringcache::bench
