// The store on one thread and on two. For the ratio between them see scaling.cc.
#include <benchmark/benchmark.h>

#include <memory>
#include <mutex>
#include <optional>

#include "store_load.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr size_t kBatchesAtOnce = 1024;

// The store is filled when it is first needed, and then shared by all threads and repetitions.
struct Lazy {
  std::once_flag once;
  std::optional<LoadedStore> store;
};

}  // namespace

void register_store() {
  for (const Load& load : kLoads) {
    const auto run = [load, lazy = std::make_shared<Lazy>()](benchmark::State& state) {
      std::call_once(lazy->once, [&] { lazy->store.emplace(load); });
      const size_t batches = lazy->store->batches_like(kBatchesAtOnce);
      while (state.KeepRunningBatch(static_cast<int64_t>(batches * LoadedStore::kBatch)))
        lazy->store->serve(state.thread_index(), batches);
      state.SetItemsProcessed(static_cast<int64_t>(state.iterations()));
    };
    benchmark::RegisterBenchmark((std::string("store/") + load.name).c_str(), run)
        ->Threads(1)
        ->Threads(2)
        ->UseRealTime();
  }
}

}  // namespace ringcache::bench
