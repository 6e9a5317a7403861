// The store as a worker uses it: batches of 32 keys with 100-byte values, one in ten a set. Its clock runs,
// since the first hit of each second writes to an item.
#include "store/store.h"

#include <benchmark/benchmark.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "store/operations.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr size_t kBatch = 32;
constexpr size_t kValueSize = 100;
constexpr size_t kDraws = size_t{1} << 22;
constexpr size_t kBatchesPerClockReading = 1024;

struct Load {
  size_t keys;
  double zipf = 0;  // 0: uniform
  size_t sets_in_ten = 1;
  size_t memory = 2 * kGiB;
};

// Drawn ahead, so that the cost of drawing is not measured.
std::vector<uint32_t> draw_keys(const Load& load, int seed) {
  std::mt19937_64 random(seed);
  std::vector<uint32_t> numbers(kDraws);
  if (load.zipf == 0) {
    for (uint32_t& number : numbers) number = random() % load.keys;
    return numbers;
  }
  std::discrete_distribution<uint32_t> ranks(load.keys, 0.5, static_cast<double>(load.keys) + 0.5,
                                             [&](double rank) { return std::pow(rank, -load.zipf); });
  for (uint32_t& number : numbers) number = ranks(random);
  return numbers;
}

// The time that a cache line takes from one thread to the other, which decides what a shared write costs. In
// a virtual machine it changes whenever the host moves a core. Both threads call it at once.
double handover_nanoseconds(std::atomic<uint64_t>& baton, uint64_t thread) {
  constexpr int kRounds = 1000;
  constexpr int kSpinsBeforeYield = 10'000;
  const auto pass = [&] {
    for (int spins = 0; baton % 2 != thread; ++spins) {
      if (spins > kSpinsBeforeYield) std::this_thread::yield();
    }
    ++baton;
  };
  pass();
  pass();
  const auto start = std::chrono::steady_clock::now();
  for (int round = 0; round < kRounds; ++round) pass();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count() /
         kRounds / 2;
}

class Fixture {
 public:
  explicit Fixture(const Load& load)
      : load_(load),
        store_({.memory_limit = load.memory, .workers = 2}),
        numbers_{draw_keys(load, 0), draw_keys(load, 1)} {
    const Seconds now = clock_.now();
    for (size_t number = 0; number < std::min<size_t>(load.keys, 10'000'000); ++number)
      set(store_.key(KeyText(number).view()), now);
  }

  void run(benchmark::State& state) {
    const std::vector<uint32_t>& numbers = numbers_[state.thread_index()];
    std::array<KeyText, kBatch> texts;
    std::array<uint64_t, kBatch> hashes;
    std::array<char, kBatch * kValueSize> replies;
    Seconds now = 0;
    for (size_t position = 0; state.KeepRunningBatch(kBatch); position += kBatch) {
      if (position % (kBatch * kBatchesPerClockReading) == 0) now = clock_.now();
      const auto is_set = [&](size_t i) { return (position + i) % 10 < load_.sets_in_ten; };
      for (size_t i = 0; i < kBatch; ++i) texts[i].renumber(numbers[(position + i) % kDraws]);
      for (size_t i = 0; i < kBatch; ++i) hashes[i] = store_.key(texts[i].view()).hash;
      store_.prefetch(hashes);
      for (size_t i = 0; i < kBatch; ++i) {
        const size_t ahead = i + store::Store::kLockLead;
        if (ahead < kBatch && is_set(ahead)) store_.prefetch_lock(hashes[ahead]);
        const store::Key key{texts[i].view(), hashes[i]};
        is_set(i) ? set(key, now) : get(key, now, &replies[i * kValueSize]);
      }
      benchmark::DoNotOptimize(replies);
    }
    state.SetItemsProcessed(static_cast<int64_t>(state.iterations()));
    if (state.threads() == 2) {
      state.counters["handover_ns"] = {handover_nanoseconds(baton_, state.thread_index()),
                                       benchmark::Counter::kAvgThreads};
    }
  }

 private:
  void set(const store::Key& key, Seconds now) {
    store::Entry entry = store_.open(key, now);
    store::write(entry, {}, {.bytes = value_});
  }
  void get(const store::Key& key, Seconds now, char* out) {
    const auto sight = store_.glance(key, now, [&](const store::Glance& glance) { glance.put_value(out); });
    if (sight != store::Glance::Sight::kNeedsEntry) return;
    if (store::Entry entry = store_.open(key, now)) {
      entry.note_hit();
      put(out, entry->inline_value());
    }
  }

  Load load_;
  SystemClock clock_;
  store::Store store_;
  std::array<std::vector<uint32_t>, 2> numbers_;
  std::string value_ = std::string(kValueSize, 'v');
  alignas(kCacheLine) std::atomic<uint64_t> baton_ = 0;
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
  add("store/uniform_gets", {.keys = 1'000'000, .sets_in_ten = 0});
  add("store/zipf_0.99_gets", {.keys = 1'000'000, .zipf = 0.99, .sets_in_ten = 0});
  add("store/one_hot_key_gets", {.keys = 1, .sets_in_ten = 0});
  add("store/ten_million_keys", {.keys = 10'000'000});
  add("store/evicting_sets", {.keys = 1'000'000'000, .sets_in_ten = 10, .memory = 256 * kMiB});
}

}  // namespace ringcache::bench
