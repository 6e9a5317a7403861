#pragma once

#include <atomic>
#include <functional>

#include "base/parking_lock.h"
#include "store/eviction/ranking.h"
#include "store/eviction/sampler.h"
#include "store/eviction/size_shares.h"

namespace ringcache::store::eviction {

// What the policies of all shards share: the clock, the mean size of an item, the bands' shares, and what has
// been learnt. Thread-safe.
//
// Invariant: the clock only moves forward, and each shard holds back less than `report_step` bytes from it.
class Model {
 public:
  Model(const Options& options, size_t shards);

  bool learns() const { return learns_; }
  Sampler& sampler() { return sampler_; }

  Tick tick() const { return tick_.load(std::memory_order_acquire); }
  size_t report_step() const { return report_step_; }
  // The bytes of one shard that are in their stay at any time, while new items are written without pause.
  size_t protected_bytes_per_shard() const { return report_step_ * kReportsPerTick * kLongestProtection; }
  // Moves the clock on by these bytes. Every other tick, the calling thread also spends about 0.1 ms on
  // learning.
  void report_written(size_t bytes, Seconds now);
  // Reports the bytes that packing has saved, or as a negative number those that unpacking has taken. The
  // clock goes by what items really take, so after a saving it stands still until as much has been written
  // again.
  void report_saved(int64_t bytes, Seconds now);
  // Reports stored bytes that do not move the clock. `bytes_stored` counts these together with those of
  // `report_written`.
  void report_stored(size_t bytes);
  uint64_t bytes_stored() const { return bytes_stored_.load(std::memory_order_relaxed); }
  // The listener is called whenever `bytes_stored` has grown. Set it before the store is in use.
  void set_store_listener(std::function<void()> on_stores) { on_stores_ = std::move(on_stores); }
  void report_contents(int64_t more_items, int64_t more_bytes);
  // A shard reports a band's bytes once they have changed by `band_step`.
  int64_t band_step() const { return band_step_; }
  void report_band(SizeBand band, int64_t more_bytes) { shares_.add(band, more_bytes); }
  void set_memory_limit(size_t bytes);
  // Sets the memory that families hold within their reserves. The clock and the bands' shares go by the rest.
  void set_reserved(size_t bytes, const BytesByBand& by_band) {
    reserved_ = bytes;
    shares_.set_reserved(by_band);
  }

  // How many ticks a write of this size is protected for.
  Tick protection_for(size_t size) const { return eviction::protection_for(size, mean_size_); }
  // Whether reads miss keys that have been evicted.
  bool keys_come_back() const { return keys_come_back_; }
  const Ranking& ranking() const { return ranking_; }
  const SizeShares& shares() const { return shares_; }
  History history_of(const Item& item) const;

 private:
  // Each shard reports its writes this many times in a tick, so all shards together hold back no more than an
  // eighth of a tick.
  static constexpr size_t kReportsPerTick = 8;

  // All shards together hold back no more than one part in this many of the memory from a band's count.
  static constexpr size_t kBandErrorsPerCache = 1024;

  void rescale() REQUIRES(lock_);
  void learn(Seconds now) REQUIRES(learning_lock_);

  const bool learns_;
  const size_t shards_;
  std::atomic<Tick> tick_ = 0;
  Relaxed<size_t> report_step_;
  Relaxed<int64_t> band_step_;
  Relaxed<size_t> mean_size_;
  Relaxed<bool> keys_come_back_;
  Sampler sampler_;
  alignas(kCacheLine) Ranking ranking_;
  alignas(kCacheLine) SizeShares shares_;

  alignas(kCacheLine) ParkingLock lock_;
  Relaxed<size_t> reserved_;
  size_t memory_limit_ GUARDED_BY(lock_);
  size_t tick_bytes_ GUARDED_BY(lock_) = 0;
  size_t written_in_tick_ GUARDED_BY(lock_) = 0;
  size_t saved_ GUARDED_BY(lock_) = 0;  // bytes that packing has saved and writes have not made up for
  std::atomic<uint64_t> bytes_stored_ = 0;
  std::function<void()> on_stores_;
  int64_t items_ GUARDED_BY(lock_) = 0;
  int64_t bytes_ GUARDED_BY(lock_) = 0;

  alignas(kCacheLine) ParkingLock learning_lock_;
  Tick learnt_at_ GUARDED_BY(learning_lock_) = 0;
  Observations seen_ GUARDED_BY(learning_lock_);
};

}  // namespace ringcache::store::eviction
