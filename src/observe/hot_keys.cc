#include "observe/hot_keys.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <span>
#include <unordered_map>

#include "base/mapping.h"
#include "base/parking_lock.h"

namespace ringcache::observe {
namespace {

constexpr Millis kSecond = 1000;

// How far apart samples are. A quiet worker samples every request. A busy one aims at kSamplesPerSecond, but
// keeps the gap short enough to notice soon when the traffic changes.
class Pace {
 public:
  explicit Pace(uint32_t seed) : random_(seed) {}

  // The requests that the sample now due stands for.
  uint32_t mean_gap() const { return mean_gap_; }

  // The gap is random, so that it cannot fall in step with a pattern in the requests.
  uint32_t next_gap(Millis now) {
    if (const Millis second = now / kSecond; second != second_) {
      last_second_ = second == second_ + 1 ? this_second_ : 0;
      this_second_ = 0;
      second_ = second;
    }
    this_second_ += mean_gap_;
    mean_gap_ = std::clamp(std::max(this_second_, last_second_) / kSamplesPerSecond, 1U, kLongestMeanGap);
    return 1 + static_cast<uint32_t>(random_()) % (2 * mean_gap_ - 1);
  }

 private:
  static constexpr uint32_t kSamplesPerSecond = 1024;
  static constexpr uint32_t kLongestMeanGap = 512;

  std::minstd_rand random_;
  uint32_t mean_gap_ = 1;
  Millis second_ = 0;
  uint32_t this_second_ = 0;  // requests
  uint32_t last_second_ = 0;
};

// A key that may be hot. The arrays hold the current period, then the one before.
struct Candidate {
  std::array<uint32_t, 2> requests{};
  std::array<uint32_t, 2> samples{};
  Millis since = 0;
  std::string key;

  uint64_t all_requests() const { return uint64_t{requests[0]} + requests[1]; }
  // One or two samples that stand for many requests each say nothing: any cold key may get them.
  bool is_credible() const {
    const uint32_t all_samples = samples[0] + samples[1];
    return all_samples >= 3 || (all_samples != 0 && all_samples == all_requests());
  }
};

}  // namespace

// One worker's candidates. A key has a few places that it may take, and a newcomer takes that of the coldest.
class alignas(kCacheLine) HotKeys::Sampler {
 public:
  explicit Sampler(uint32_t seed) : pace_(seed) {}

  uint32_t sample(std::string_view key, Millis now) {
    const LockGuard guard(lock_);
    advance_to(now);
    Candidate& candidate = place_of(key, now);
    candidate.requests[0] += pace_.mean_gap();
    ++candidate.samples[0];
    return pace_.next_gap(now);
  }

  void add_rates(std::unordered_map<std::string, double>& rates, Millis now) {
    const LockGuard guard(lock_);
    advance_to(now);
    for (const Candidate& candidate : candidates_) {
      if (!candidate.is_credible()) continue;
      const Millis span = std::max(now - std::max(candidate.since, (period_ - 1) * kPeriod), kSecond);
      rates[candidate.key] +=
          static_cast<double>(candidate.all_requests() * kSecond) / static_cast<double>(span);
    }
  }

 private:
  static constexpr size_t kGroups = 64;
  static constexpr size_t kPlacesPerKey = 4;

  void advance_to(Millis now) REQUIRES(lock_) {
    const Millis period = now / kPeriod;
    if (period <= period_) return;
    const bool follows = period == period_ + 1;
    for (Candidate& candidate : candidates_) {
      candidate.requests = {0, follows ? candidate.requests[0] : 0};
      candidate.samples = {0, follows ? candidate.samples[0] : 0};
    }
    period_ = period;
  }

  Candidate& place_of(std::string_view key, Millis now) REQUIRES(lock_) {
    const size_t group = std::hash<std::string_view>()(key) % kGroups;
    const auto places = std::span(candidates_).subspan(group * kPlacesPerKey, kPlacesPerKey);
    for (Candidate& candidate : places) {
      if (candidate.all_requests() != 0 && candidate.key == key) return candidate;
    }
    Candidate& coldest = *std::ranges::min_element(places, {}, &Candidate::all_requests);
    coldest.requests = coldest.samples = {};
    coldest.since = now;
    coldest.key = key;
    return coldest;
  }

  ParkingLock lock_;
  Pace pace_ GUARDED_BY(lock_);
  Millis period_ GUARDED_BY(lock_) = 0;
  std::array<Candidate, kGroups * kPlacesPerKey> candidates_ GUARDED_BY(lock_);
};

HotKeys::HotKeys(size_t workers) {
  for (size_t worker = 0; worker < workers; ++worker)
    samplers_.push_back(std::make_unique<Sampler>(worker + 1));
}

HotKeys::~HotKeys() = default;

uint32_t HotKeys::sample(size_t worker, std::string_view key, Millis now) {
  return samplers_[worker]->sample(key, now);
}

std::vector<HotKeys::Estimate> HotKeys::hottest(Millis now) {
  std::unordered_map<std::string, double> rates;
  for (const auto& sampler : samplers_) sampler->add_rates(rates, now);
  std::vector<std::pair<double, std::string_view>> ranked;
  ranked.reserve(rates.size());
  for (const auto& [key, rate] : rates) ranked.emplace_back(-rate, key);
  std::ranges::sort(ranked);
  ranked.resize(std::min(ranked.size(), kMostListed));

  std::vector<Estimate> estimates;
  estimates.reserve(ranked.size());
  for (const auto& [negated, key] : ranked) {
    estimates.push_back({std::string(key), static_cast<uint64_t>(std::ceil(-negated))});
  }
  return estimates;
}

}  // namespace ringcache::observe
