// The CPU time of each slice of work while a cache fills to 20 million items, evicts, compacts and expires. A
// slice is the most that a worker does for one connection in a turn, or one round of upkeep.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstring>
#include <ctime>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "service/housekeeper.h"
#include "store/operations.h"
#include "store/store.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr size_t kItems = 20'000'000;
constexpr size_t kWorkPerTurn = 512;
constexpr size_t kValueBytesPerWork = 256;

double thread_cpu_microseconds() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) * 1e6 + static_cast<double>(time.tv_nsec) / 1e3;
}

class Life {
 public:
  explicit Life(benchmark::State& state) : state_(state) {}

  void run() {
    {
      service::Housekeeper housekeeper(store_, clock_);
      const std::jthread thread([&] { housekeeper.run(); });
      store_sets("fill", kItems, 37);
      state_.counters["items"] = static_cast<double>(store_.usage(now_).total.items);
      store_sets("evict", kItems / 2, 37);
      store_sets("compact", kItems / 20, 1000);
      housekeeper.stop();
    }
    state_.counters["pages_compacted"] = static_cast<double>(store_.usage(now_).pages_compacted);
    measure("expire", [&] { return store_.maintain(now_ + 100); });
    control();
  }

 private:
  // Runs slices until one returns false.
  template <typename Slice>
  void measure(const std::string& phase, const Slice& slice) {
    std::vector<double> times;
    for (bool more = true; more;) {
      const double start = thread_cpu_microseconds();
      more = slice();
      times.push_back(thread_cpu_microseconds() - start);
    }
    std::ranges::sort(times);
    state_.counters[phase + "_p99.9_us"] = times[times.size() * 999 / 1000];
    state_.counters[phase + "_max_us"] = times.back();
    state_.counters[phase + "_over_1ms"] =
        static_cast<double>(times.end() - std::ranges::upper_bound(times, 1000.0));
    state_.counters[phase + "_slices"] = static_cast<double>(times.size());
  }

  // Slices that all write to as many random places of resident memory show what the machine itself adds.
  void control() {
    const Mapping memory(store_.memory_limit(), Mapping::Pages::kHuge);
    std::memset(memory.data(), 1, memory.size());
    std::mt19937_64 random;
    int slices = 40'000;
    measure("control", [&] {
      for (int step = 0; step < 10'000; ++step) ++memory.data()[random() % memory.size()];
      return --slices > 0;
    });
  }

  // Every third item is read twice, so that evictions leave holes and compaction has items to move.
  void store_sets(const std::string& phase, size_t count, size_t value_size) {
    const std::string value(value_size, 'v');
    const size_t end = next_key_ + count;
    measure(phase, [&] {
      for (size_t work = 0; work < kWorkPerTurn; work += 1 + value_size / kValueBytesPerWork) {
        const KeyText text(next_key_++);
        store::Entry entry = store_.open(store_.key(text.view()), now_);
        store::write(entry, {.attributes = {.expiry = now_ + 100}}, {.bytes = value});
        work += entry.effort();
        for (int hit = 0; hit < 2 && next_key_ % 3 == 0; ++hit) entry.note_hit();
      }
      return next_key_ < end;
    });
  }

  benchmark::State& state_;
  store::Store store_{{.memory_limit = 1900 * kMiB}};
  ManualClock clock_;
  Seconds now_ = clock_.now();
  size_t next_key_ = 0;
};

}  // namespace

void register_pauses() {
  benchmark::RegisterBenchmark("pauses",
                               [](benchmark::State& state) {
                                 for ([[maybe_unused]] auto iteration : state) Life(state).run();
                               })
      ->Iterations(1)
      ->Unit(benchmark::kSecond);
}

}  // namespace ringcache::bench
