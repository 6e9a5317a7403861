#include "observe/removals.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

namespace ringcache::observe {
namespace {

constexpr size_t kCacheBytesPerTableByte = 512;
constexpr size_t kSmallestTable = 256 * kKiB;
constexpr unsigned kEntryBits = 16;
constexpr uint64_t kFingerprintMask = 0xfff0;

uint64_t fingerprint_of(uint64_t hash) { return std::max<uint64_t>(hash & kFingerprintMask, 0x10); }

// Returns the shift of the key's entry within the bucket, or 64 if the key has none.
unsigned find_entry(uint64_t bucket, uint64_t hash) {
  unsigned shift = 0;
  while (shift < 64 && (bucket >> shift & kFingerprintMask) != fingerprint_of(hash)) shift += kEntryBits;
  return shift;
}

}  // namespace

Removals::Removals(size_t memory_limit)
    : buckets_size_(std::max(memory_limit / kCacheBytesPerTableByte, kSmallestTable) / sizeof(uint64_t)),
      buckets_(buckets_size_) {}

void Removals::remember(uint64_t hash, store::Removal why, Seconds now) {
  std::atomic<uint64_t>& place = buckets_[bucket_of(hash)];
  const uint64_t bucket = place.load(std::memory_order_relaxed);
  const uint64_t reason = epoch(now) << 2 | static_cast<uint64_t>(why);
  if (const unsigned shift = find_entry(bucket, hash); shift != 64)
    return place.store((bucket & ~(uint64_t{0xf} << shift)) | reason << shift, std::memory_order_relaxed);
  place.store(bucket << kEntryBits | fingerprint_of(hash) | reason, std::memory_order_relaxed);
  if (halvings() == kMostHalvings) return;
  // The sample is halved each time that another thirty-second of the entries has been filled. So it reaches
  // its final size before the table is full enough to push many entries out.
  const size_t remembered = remembered_.fetch_add(1, std::memory_order_relaxed) + 1;
  if (remembered % (buckets_size_ / 8) == 0 && remembered / (buckets_size_ / 8) <= kMostHalvings) ++halvings_;
}

std::optional<store::Removal> Removals::recall(uint64_t hash, Seconds now) const {
  const uint64_t bucket = buckets_[bucket_of(hash)].load(std::memory_order_relaxed);
  const unsigned shift = find_entry(bucket, hash);
  if (shift == 64) return std::nullopt;
  const auto why = static_cast<store::Removal>(bucket >> shift & 3);
  return why == store::Removal::kEvicted && (bucket >> (shift + 2) & 3) != epoch(now)
             ? store::Removal::kFlushed
             : why;
}

void Removals::on_flush(Seconds now, Seconds when) {
  if (flush_at_ <= now) ++flushes_;
  flush_at_ = when;
}

MissCounts reconcile(MissCounts estimates, uint64_t misses, uint32_t weight) {
  const auto chance = static_cast<uint64_t>(3 * std::sqrt(static_cast<double>(misses) * (weight - 1)));
  uint64_t& unknown = estimates.back();
  const uint64_t known = std::accumulate(estimates.begin(), estimates.end(), uint64_t{0}) - unknown;
  if (known > misses) {
    const double share = static_cast<double>(misses) / static_cast<double>(known);
    for (uint64_t& count : std::span(estimates).first(kMissReasons - 1))
      count = static_cast<uint64_t>(static_cast<double>(count) * share);
  }
  const uint64_t rest = misses - std::min(misses, known);
  unknown = std::clamp(unknown, rest - std::min(rest, chance), std::min(rest + chance, misses));
  return estimates;
}

}  // namespace ringcache::observe
