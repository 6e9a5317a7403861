#include "store_load.h"

#include <benchmark/benchmark.h>

#include <cmath>
#include <random>

#include "store/operations.h"
#include "store/prefetcher.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr size_t kDraws = size_t{1} << 22;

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

}  // namespace

LoadedStore::LoadedStore(const Load& load)
    : load_(load),
      store_({.memory_limit = load.memory, .workers = 2}),
      numbers_{draw_keys(load, 0), draw_keys(load, 1)},
      value_(load.value_size, 'v'),
      replies_{Mapping(kBatch * load.value_size), Mapping(kBatch * load.value_size)} {
  const Seconds now = clock_.now();
  for (size_t number = 0; number < std::min<size_t>(load.keys, 10'000'000); ++number)
    set(store_.key(KeyText(number).view()), {}, now);
}

void LoadedStore::serve(size_t thread, size_t batches) {
  const std::vector<uint32_t>& numbers = numbers_[thread];
  std::array<KeyText, kBatch> texts;
  char* replies = replies_[thread].data();
  store::Prefetcher prefetcher;
  const Seconds now = clock_.now();
  const size_t first = positions_[thread];
  const size_t end = positions_[thread] = first + batches * kBatch;
  for (size_t position = first; position < end; position += kBatch) {
    const auto is_set = [&](size_t i) { return (position + i) % 10 < load_.sets_in_ten; };
    for (size_t i = 0; i < kBatch; ++i) texts[i].renumber(numbers[(position + i) % kDraws]);
    prefetcher.clear();
    for (size_t i = 0; i < kBatch; ++i) prefetcher.add(texts[i].view(), is_set(i));
    prefetcher.fetch(store_);
    for (size_t i = 0; i < kBatch; ++i) {
      prefetcher.approach(i);
      const store::Hint& hint = prefetcher.hint(i);
      const store::Key key{texts[i].view(), prefetcher.hash(i)};
      is_set(i) ? set(key, hint, now) : get(key, hint, now, &replies[i * load_.value_size]);
    }
    benchmark::DoNotOptimize(replies);
  }
}

void LoadedStore::set(const store::Key& key, const store::Hint& hint, Seconds now) {
  store::Entry entry = store_.open(key, now, hint);
  store::write(entry, {}, {.bytes = value_});
}

void LoadedStore::get(const store::Key& key, const store::Hint& hint, Seconds now, char* out) {
  const auto copy_out = [&](const store::OptimisticRead& read) { read.put_value(out); };
  const auto copy_pieces = [&](const store::OptimisticRead& read) { read.put_pieces(out); };
  store::ReadResult result = store_.read(key, hint, now, copy_out);
  if (result == store::ReadResult::kChained) result = store_.read_chained(key, now, copy_pieces);
  if (result == store::ReadResult::kHit || result == store::ReadResult::kMiss) return;
  if (store::Entry entry = store_.open(key, now)) {
    entry.note_hit();
    entry.view().put_pieces(out);
  }
}

}  // namespace ringcache::bench
