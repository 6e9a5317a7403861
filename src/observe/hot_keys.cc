#include "observe/hot_keys.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <span>
#include <tuple>
#include <unordered_map>

#include "base/mapping.h"
#include "base/parking_lock.h"

namespace ringcache::observe {
namespace {

constexpr Millis kSecond = 1000;

// Chooses the gaps between samples. A quiet worker samples every request. A busy one aims at
// kSamplesPerSecond, but keeps the gap short enough to notice soon when the traffic changes.
class Pace {
 public:
  explicit Pace(uint32_t seed) : random_(seed) {}

  // Returns how many requests the sample that is now due stands for.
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
  std::array<uint64_t, 2> amount{};  // requests, bytes or misses, as its table counts
  std::array<uint32_t, 2> requests{};
  std::array<uint32_t, 2> samples{};
  Millis since = 0;
  std::string key;

  uint64_t all_amount() const { return amount[0] + amount[1]; }
  uint64_t all_requests() const { return uint64_t{requests[0]} + requests[1]; }
  // A key is listed only if it has three samples, or if all of its requests were sampled. Any cold key may
  // get one or two samples by chance.
  bool is_credible() const {
    const uint32_t all_samples = samples[0] + samples[1];
    return all_samples >= 3 || (all_samples != 0 && all_samples == all_requests());
  }
};

struct KeyRates {
  double amount = 0;
  double requests = 0;
};

// One worker's candidates for one measure. Each key can be in one of kPlacesPerKey places, and a new key
// replaces the coldest candidate among those.
class CandidateTable {
 public:
  // Adds a sample that stands for this many `requests`, each of which counts as `amount`.
  void add(std::string_view key, uint32_t requests, uint32_t amount, Millis now) {
    if (amount == 0) return;
    advance_to(now);
    Candidate& candidate = place_of(key, now);
    candidate.amount[0] += uint64_t{requests} * amount;
    candidate.requests[0] += requests;
    ++candidate.samples[0];
  }

  void add_rates(std::unordered_map<std::string, KeyRates>& rates, Millis now) {
    advance_to(now);
    for (const Candidate& candidate : candidates_) {
      if (!candidate.is_credible()) continue;
      const auto span = static_cast<double>(
          std::max(now - std::max(candidate.since, (period_ - 1) * HotKeys::kPeriod), kSecond));
      KeyRates& sum = rates[candidate.key];
      sum.amount += static_cast<double>(candidate.all_amount() * kSecond) / span;
      sum.requests += static_cast<double>(candidate.all_requests() * kSecond) / span;
    }
  }

 private:
  static constexpr size_t kGroups = 64;
  static constexpr size_t kPlacesPerKey = 4;

  void advance_to(Millis now) {
    const Millis period = now / HotKeys::kPeriod;
    if (period <= period_) return;
    const bool follows = period == period_ + 1;
    for (Candidate& candidate : candidates_) {
      candidate.amount = {0, follows ? candidate.amount[0] : 0};
      candidate.requests = {0, follows ? candidate.requests[0] : 0};
      candidate.samples = {0, follows ? candidate.samples[0] : 0};
    }
    period_ = period;
  }

  Candidate& place_of(std::string_view key, Millis now) {
    const size_t group = std::hash<std::string_view>()(key) % kGroups;
    const auto places = std::span(candidates_).subspan(group * kPlacesPerKey, kPlacesPerKey);
    for (Candidate& candidate : places) {
      if (candidate.all_amount() != 0 && candidate.key == key) return candidate;
    }
    Candidate& coldest = *std::ranges::min_element(places, {}, &Candidate::all_amount);
    coldest.amount = {};
    coldest.requests = coldest.samples = {};
    coldest.since = now;
    coldest.key = key;
    return coldest;
  }

  Millis period_ = 0;
  std::array<Candidate, kGroups * kPlacesPerKey> candidates_;
};

}  // namespace

// One worker's samples.
struct alignas(kCacheLine) HotKeys::Sampler {
  explicit Sampler(uint32_t seed) : of_all(seed), of_large(seed), of_misses(seed) {}

  CandidateTable& by(Measure measure) REQUIRES(lock) { return tables[static_cast<size_t>(measure)]; }

  ParkingLock lock;
  Pace of_all GUARDED_BY(lock);
  Pace of_large GUARDED_BY(lock);
  Pace of_misses GUARDED_BY(lock);
  std::array<CandidateTable, 3> tables GUARDED_BY(lock);
};

HotKeys::HotKeys(size_t workers) {
  for (size_t worker = 0; worker < workers; ++worker)
    samplers_.push_back(std::make_unique<Sampler>(worker + 1));
}

HotKeys::~HotKeys() = default;

uint32_t HotKeys::sample(size_t worker, std::string_view key, Millis now, uint32_t bytes) {
  Sampler& sampler = *samplers_[worker];
  const LockGuard guard(sampler.lock);
  sampler.by(Measure::kRequests).add(key, sampler.of_all.mean_gap(), 1, now);
  sampler.by(Measure::kBytes).add(key, sampler.of_all.mean_gap(), bytes, now);
  return sampler.of_all.next_gap(now);
}

uint32_t HotKeys::sample_large(size_t worker, std::string_view key, Millis now, uint32_t bytes) {
  Sampler& sampler = *samplers_[worker];
  const LockGuard guard(sampler.lock);
  sampler.by(Measure::kBytes).add(key, sampler.of_large.mean_gap(), bytes, now);
  return sampler.of_large.next_gap(now);
}

uint32_t HotKeys::sample_miss(size_t worker, std::string_view key, Millis now) {
  Sampler& sampler = *samplers_[worker];
  const LockGuard guard(sampler.lock);
  sampler.by(Measure::kMisses).add(key, sampler.of_misses.mean_gap(), 1, now);
  return sampler.of_misses.next_gap(now);
}

std::vector<HotKeys::Estimate> HotKeys::hottest(Millis now, Measure measure) {
  std::unordered_map<std::string, KeyRates> rates;
  for (const auto& each : samplers_) {
    Sampler& sampler = *each;
    const LockGuard guard(sampler.lock);
    sampler.by(measure).add_rates(rates, now);
  }
  std::vector<std::tuple<double, std::string_view, double>> ranked;
  ranked.reserve(rates.size());
  for (const auto& [key, rate] : rates) ranked.emplace_back(-rate.amount, key, rate.requests);
  std::ranges::sort(ranked);
  ranked.resize(std::min(ranked.size(), kMostListed));

  std::vector<Estimate> estimates;
  estimates.reserve(ranked.size());
  for (const auto& [negated, key, requests] : ranked) {
    estimates.push_back({std::string(key), static_cast<uint64_t>(std::ceil(-negated)),
                         static_cast<uint64_t>(std::ceil(requests))});
  }
  return estimates;
}

}  // namespace ringcache::observe
