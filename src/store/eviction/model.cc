#include "store/eviction/model.h"

#include <numeric>

#include "base/share.h"

namespace ringcache::store::eviction {
namespace {

constexpr Tick kLearningPeriod = 2;
// Items stay protected while the clock stands still, so it does that for only so long.
constexpr size_t kMostTicksSaved = 4;

}  // namespace

Model::Model(const Options& options, size_t shards)
    : learns_(options.policy == PolicyKind::kAdaptive && options.evictions),
      shards_(shards),
      sampler_(options.memory_limit),
      ranking_(learns_),
      memory_limit_(options.memory_limit) {
  rescale();
}

void Model::rescale() {
  const size_t memory = memory_limit_ - std::min<size_t>(reserved_, kMostReserves.of(memory_limit_));
  shares_.divide(memory, memory / kBandErrorsPerCache);
  if (std::exchange(tick_bytes_, memory / kTicksPerCache) == memory / kTicksPerCache) return;
  report_step_ = tick_bytes_ / kReportsPerTick / shards_;
  band_step_ = static_cast<int64_t>(memory / kBandErrorsPerCache / shards_);
}

// In a smaller cache the stay of a write covers fewer bytes. So the clock skips ahead, to end the stay of the
// items that are no longer within it.
void Model::set_memory_limit(size_t bytes) {
  const LockGuard guard(lock_);
  const size_t before = tick_bytes_;
  memory_limit_ = bytes;
  rescale();
  if (tick_bytes_ >= before) return;
  written_in_tick_ = written_in_tick_ / (before / tick_bytes_ + 1);
  tick_ += static_cast<Tick>((kLongestProtection - 1) * (before - tick_bytes_) / before);
}

[[gnu::noinline]] void Model::report_written(size_t bytes, Seconds now) {
  report_stored(bytes);
  {
    const LockGuard guard(lock_);
    rescale();
    const size_t made_up_for = std::min(bytes, saved_);
    saved_ -= made_up_for;
    written_in_tick_ += bytes - made_up_for;
    if (written_in_tick_ < tick_bytes_) return;
    tick_ += static_cast<Tick>(written_in_tick_ / tick_bytes_);
    written_in_tick_ %= tick_bytes_;
  }
  if (!learns_ || !learning_lock_.try_lock()) return;
  const LockGuard guard(learning_lock_, std::adopt_lock);
  learn(now);
}

void Model::report_saved(int64_t bytes, Seconds now) {
  if (bytes < 0) return report_written(-bytes, now);
  const LockGuard guard(lock_);
  saved_ = std::min(saved_ + bytes, kMostTicksSaved * tick_bytes_);
}

[[gnu::noinline]] void Model::report_stored(size_t bytes) {
  bytes_stored_.fetch_add(bytes, std::memory_order_relaxed);
  if (on_stores_) on_stores_();
}

void Model::learn(Seconds now) {
  const Tick elapsed = tick() - learnt_at_;
  if (elapsed < kLearningPeriod) return;
  learnt_at_ += elapsed;
  seen_.absorb(sampler_.collect(learnt_at_, elapsed, now), elapsed);
  keys_come_back_ = seen_.missed > std::reduce(seen_.followed.begin(), seen_.followed.end()) / 1024;
  ranking_.learn(seen_, mean_size_);
}

[[gnu::noinline]] void Model::report_contents(int64_t more_items, int64_t more_bytes) {
  const LockGuard guard(lock_);
  items_ += more_items;
  bytes_ += more_bytes;
  assert(items_ >= 0 && bytes_ >= 0);
  const size_t mean = items_ != 0 ? (bytes_ + items_ - 1) / items_ : 0;
  if (mean != mean_size_) mean_size_ = mean;
}

History Model::history_of(const Item& item) const {
  const State state = State::of(item, tick());
  constexpr std::array<uint8_t, kFrequencies> kReads = {0, 1, 1, 2, 3, 3};
  return {kReads[state.frequency], state.protection != 0};
}

}  // namespace ringcache::store::eviction
