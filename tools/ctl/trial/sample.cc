#include "ctl/trial/sample.h"

#include <algorithm>

#include "store/options.h"

namespace ringcache::ctl::trial {
namespace {

// In a smaller store, the part-filled pages would take much more than they do in the real one.
constexpr double kLeastSampledMemory = 8 * kMiB;
constexpr uint64_t kReadsPerProgress = 16;

}  // namespace

Sample::Sample(size_t memory, double share, uint64_t seed, const Bounds& bounds)
    : memory_(memory),
      bounds_(bounds),
      hasher_(seed),
      threshold_(static_cast<uint64_t>(std::min(share, 1.0) * static_cast<double>(store::kEveryKey))),
      random_(seed) {}

double Sample::progress_of(const Step& step) const {
  return static_cast<double>(step.progress * kReadsPerProgress) / static_cast<double>(read_count_ + 1);
}

std::optional<uint32_t> Sample::place_of(std::string_view key) {
  const uint64_t hash = hasher_(key);
  if (is_full_ || !store::is_sampled(hash, threshold_)) return std::nullopt;
  const auto [place, is_new] = places_.try_emplace(hash, static_cast<uint32_t>(keys_.size()));
  if (is_new) keys_.push_back({.text = std::string(key), .hash = hash});
  return place->second;
}

void Sample::add(const Listed& item) {
  const std::optional<uint32_t> place = place_of(item.key);
  if (!place) return;
  Key& key = keys_[*place];
  key.size = item.size;
  key.ttl = item.ttl;
  key.idle_seconds = item.idle_seconds;
  key.was_read = item.was_read;
  key.is_listed = true;
  keep_within_bounds();
}

// Keeps an even choice of all reads by reservoir sampling.
void Sample::note_read(const Event& event) {
  const uint64_t place = ++read_count_ <= bounds_.reads ? read_count_ - 1 : random_() % read_count_;
  if (place >= bounds_.reads) return;
  if (place == some_reads_.size()) some_reads_.emplace_back();
  some_reads_[place] = {event.key, event.action == Action::kHit};
}

// Returns whether a hit follows several others of its key so closely that it can be left out. It would be a
// hit in any cache, and tells the eviction policy nothing new. Hot keys would otherwise use up the bound on
// steps.
bool Sample::repeats_hit(const Key& key, const Event& event) const {
  return key.hits_in_a_row >= 3 && steps_[key.last_hit].second == event.second &&
         bytes_stored_ - key.stored_at_last_hit < memory_ / 256;
}

void Sample::add(const Event& event) {
  if (is_full_) return;
  if (event.action == Action::kHit || event.action == Action::kMiss) note_read(event);
  if (event.action == Action::kStore)
    bytes_stored_ += store::Options::kMemcachedOverhead + event.key.size() + event.size;
  const std::optional<uint32_t> place = place_of(event.key);
  if (!place) return;
  Key& key = keys_[*place];
  if (event.action != Action::kHit) {
    key.hits_in_a_row = 0;
  } else if (repeats_hit(key, event)) {
    return;
  } else {
    if (key.hits_in_a_row != UINT8_MAX) ++key.hits_in_a_row;
    key.last_hit = static_cast<uint32_t>(steps_.size());
    key.stored_at_last_hit = bytes_stored_;
  }
  const auto progress = static_cast<uint32_t>(read_count_ / kReadsPerProgress);
  steps_.push_back({*place, event.second, event.size, event.ttl, progress, event.action});
  is_full_ = progress == UINT32_MAX;
  keep_within_bounds();
}

void Sample::keep_within_bounds() {
  while (!is_full_ && (keys_.size() >= bounds_.keys || steps_.size() >= bounds_.steps)) {
    is_full_ =
        static_cast<double>(memory_) * share() / 2 < 0.99 * kLeastSampledMemory;  // the share is rounded down
    if (!is_full_) halve();
  }
}

void Sample::halve() {
  constexpr uint32_t kGone = UINT32_MAX;
  threshold_ /= 2;
  const auto is_gone = [this](const Key& key) { return !store::is_sampled(key.hash, threshold_); };
  places_.clear();
  std::vector<uint32_t> new_places(keys_.size(), kGone);
  for (size_t place = 0; place < keys_.size(); ++place) {
    if (is_gone(keys_[place])) continue;
    new_places[place] = static_cast<uint32_t>(places_.size());
    places_.emplace(keys_[place].hash, new_places[place]);
    keys_[place].hits_in_a_row = 0;
  }
  std::erase_if(keys_, is_gone);
  for (Step& step : steps_) step.key = new_places[step.key];
  std::erase_if(steps_, [](const Step& step) { return step.key == kGone; });
}

}  // namespace ringcache::ctl::trial
