// The store's speed-up on two threads. A core's speed drifts within seconds, and differs from its
// neighbour's. So in each short round either thread runs alone and then both together, and each is compared
// with itself.
//
// What a shared write costs depends on how far apart the cores are, and the host of a virtual machine moves
// them at will. So rounds are sorted by the time that a cache line takes from one to the other.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <atomic>
#include <barrier>
#include <chrono>
#include <map>
#include <thread>

#include "process/cpus.h"
#include "store_load.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr int kRounds = 100;
constexpr size_t kBatchesPerLeg = 8192;
// Cores that share a cache hand a line over in well under this, and others in well over it.
constexpr double kFarNanoseconds = 160;

template <typename Work>
double nanoseconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count();
}

class Round {
 public:
  explicit Round(LoadedStore& store) : store_(store), batches_(store.batches_like(kBatchesPerLeg)) {
    const std::jthread first([&] { take_part(0); });
    const std::jthread second([&] { take_part(1); });
  }

  double speed_up() const { return alone_[0] / together_[0] + alone_[1] / together_[1]; }
  double key_alone() const {
    return (alone_[0] + alone_[1]) / 2 / static_cast<double>(batches_ * LoadedStore::kBatch);
  }
  double handover() const { return handover_[0]; }

 private:
  void take_part(size_t thread) {
    process::pin_this_thread(thread);
    const auto leg = [&] { return nanoseconds_of([&] { store_.serve(thread, batches_); }); };
    for (size_t runner = 0; runner < 2; ++runner) {
      if (runner == thread) alone_[thread] = leg();
      barrier_.arrive_and_wait();
    }
    // This also has both awake, so that they start together.
    handover_[thread] = time_handover(thread);
    together_[thread] = leg();
  }

  double time_handover(size_t thread) {
    constexpr int kPasses = 1000;
    const auto pass = [&](int times) {
      for (; times > 0; --times) {
        while (baton_ % 2 != thread) {
        }
        ++baton_;
      }
    };
    pass(2);
    return nanoseconds_of([&] { pass(kPasses); }) / kPasses / 2;
  }

  LoadedStore& store_;
  const size_t batches_;  // in a leg
  std::barrier<> barrier_{2};
  // Nanoseconds, by thread.
  std::array<double, 2> alone_{};
  std::array<double, 2> together_{};
  std::array<double, 2> handover_{};
  alignas(kCacheLine) std::atomic<size_t> baton_ = 0;
};

// Every counter is a median over rounds.
void scaling(benchmark::State& state, const Load& load) {
  if (process::allowed_cpus().size() < 2) return state.SkipWithError("it needs two cores");
  LoadedStore store(load);
  std::map<std::string, std::vector<double>> figures;
  for ([[maybe_unused]] auto iteration : state) {
    const Round round(store);
    const std::string distance = round.handover() < kFarNanoseconds ? "near" : "far";
    figures["one_thread_ns"].push_back(round.key_alone());
    figures[distance + "_speed_up"].push_back(round.speed_up());
    figures[distance + "_handover_ns"].push_back(round.handover());
    state.counters[distance + "_rounds"] += 1;
  }
  for (auto& [name, values] : figures) {
    std::ranges::sort(values);
    state.counters[name] = values[values.size() / 2];
  }
}

}  // namespace

void register_scaling() {
  for (const Load& load : kLoads) {
    benchmark::RegisterBenchmark((std::string("scaling/") + load.name).c_str(), scaling, load)
        ->Iterations(kRounds)
        ->Unit(benchmark::kMillisecond);
  }
}

}  // namespace ringcache::bench
