// The allocator, the index and the queue, each alone.
#include <benchmark/benchmark.h>

#include <memory>
#include <random>
#include <vector>

#include "base/spsc_queue.h"
#include "store/index.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

using namespace store;

constexpr size_t kPages = 256 * kMiB / kPageSize;

void allocator_churn(benchmark::State& state) {
  PagePool pool(kPages, kPages);
  Slabs slabs(pool);
  std::minstd_rand random;
  std::vector<Ref> live(4096);
  const auto allocate = [&] { return slabs.allocate(item_class(kSmallestChunk + random() % 1000)); };
  for (Ref& ref : live) ref = allocate();
  for ([[maybe_unused]] auto iteration : state) {
    Ref& ref = live[random() % live.size()];
    slabs.free(ref);
    ref = allocate();
  }
}

void index_find(benchmark::State& state) {
  const auto keys = static_cast<size_t>(state.range(0));
  PagePool pool(kPages, kPages);
  Slabs slabs(pool);
  const Hasher hasher(1);
  Counter moves;
  Index index(pool, slabs, hasher, moves);
  for (size_t number = 0; number < keys; ++number) {
    const KeyText text(number);
    const Ref ref = slabs.allocate(item_class(sizeof(Item) + text.view().size()));
    Item& item = slabs.at<Item>(ref) = {};
    item.key_size = text.view().size();
    put(item.behind(sizeof(Item)), text.view());
    index.reserve();
    index.insert(hasher(text.view()), ref);
  }
  std::minstd_rand random;
  for ([[maybe_unused]] auto iteration : state) {
    const KeyText text(random() % keys);
    benchmark::DoNotOptimize(index.find({text.view(), hasher(text.view())}));
  }
}

}  // namespace

void register_parts() {
  benchmark::RegisterBenchmark("allocator/free_and_allocate", allocator_churn);
  benchmark::RegisterBenchmark("index/find_one_at_a_time", index_find)->Arg(1000)->Arg(1'000'000);

  // Both threads make the same number of iterations, so the queue ends empty.
  const auto queue = std::make_shared<SpscQueue<int, 256>>();
  benchmark::RegisterBenchmark(
      "spsc_queue/hand_over",
      [queue](benchmark::State& state) {
        int value = 0;
        for ([[maybe_unused]] auto iteration : state) {
          while (state.thread_index() == 0 ? !queue->try_push(value) : !queue->try_pop()) {
          }
        }
      })
      ->Threads(2)
      ->UseRealTime();
}

}  // namespace ringcache::bench
