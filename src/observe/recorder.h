#pragma once

#include "observe/counters.h"
#include "observe/observers.h"
#include "observe/recent_misses.h"

namespace ringcache::observe {

// Takes the outcome of each of one worker's requests. It counts all of them, and passes on those that the
// Observers want: a sample, or all while someone watches. Only that worker calls it, with no shard locked.
class Recorder {
 public:
  Recorder(Observers& observers, Counters& counters, size_t worker)
      : observers_(observers),
        counters_(counters),
        worker_(worker),
        family_pace_(static_cast<uint32_t>(worker + 1)),
        recent_misses_(worker) {}

  // Call at each wake-up.
  void wake(Millis now) {
    now_ms_ = now;
    now_ = to_seconds(now);
    sizing_threshold_ = observers_.insight().sizing().threshold();
  }

  // Records how a request of the connection `fd` has ended. A caller that knows the request's kind passes it
  // as `Kind`, which saves the tests for it.
  template <typename Kind = void>
  void record(const protocol::Request& request, uint64_t hash, int fd, const RequestOutcome& outcome);
  // Records a request that the predecessor has answered. It counts in memcached's stats as if it had run
  // here, so that they show the clients' work. It says nothing about this cache, so it is left out of every
  // sample and estimate.
  void record_relayed(const protocol::Request& request, const RequestOutcome& outcome);

  // These let a series of plain gets skip `record` for its hits. The series may have up to `most_unobserved`
  // requests, and must end at a key that `is_followed`. The caller calls `count_plain_hit` for each hit that
  // it does not record, and then `end_plain_hits` with the number of those.
  size_t most_unobserved() const { return observers_.active() ? 0 : until_sample_ - 1; }
  bool is_followed(uint64_t hash) const { return store::is_sampled(hash, sizing_threshold_); }
  void count_plain_hit(store::Band band) { ++counters_.bands[band].get_hits; }
  void end_plain_hits(size_t count) {
    counters_.read_hits += count;
    until_sample_ -= count;
  }

 private:
  // Does what Request::get_if does. Unless `Kind` is void, the request is known to be of that kind, and the
  // test is made at compile time.
  template <typename Wanted, typename Kind>
  static const Wanted* get_if(const protocol::Request& request) {
    if constexpr (std::is_same_v<Kind, Wanted>) return &request.as<Wanted>();
    return std::is_void_v<Kind> ? request.get_if<Wanted>() : nullptr;
  }
  template <typename Kind = void>
  void count(const protocol::Request& request, const RequestOutcome& outcome);
  void count_read(const RequestOutcome& outcome, bool hit_is_touch, bool miss_is_touch);
  void count_store(const protocol::Request& request, const RequestOutcome& outcome);
  // The outcome is copied, so that the caller's can stay in registers.
  [[gnu::noinline]] void pass_on(const protocol::Request& request, uint64_t hash, int fd,
                                 RequestOutcome outcome);
  void take_sample(const protocol::Request& request, const RequestOutcome& outcome);
  // Whether the value is sampled as a large one. Every request for such a value reaches `record`, since the
  // plain hits that skip it are all smaller.
  static bool is_large(const RequestOutcome& outcome) { return outcome.size > store::kLargestItemChunk; }
  [[gnu::noinline]] void sample_large(const protocol::Request& request, uint32_t item_size);
  [[gnu::noinline]] void note_miss(std::string_view key, uint64_t hash, int fd);
  [[gnu::noinline]] void note_store(std::string_view key, uint64_t hash);
  void tell_sizing(const protocol::Request& request, uint64_t hash, const RequestOutcome& outcome);

  Observers& observers_;
  Counters& counters_;
  const size_t worker_;
  Millis now_ms_ = 0;
  Seconds now_ = 0;
  uint64_t sizing_threshold_ = 0;
  // Hot keys and families are each sampled at their own pace. To keep requests cheap, only `until_sample_`
  // counts down at each one, towards whichever sample is due first. When it reaches 0, `until_hot_key_` and
  // `until_family_` are reduced by the `sample_gap_` that has passed.
  uint32_t until_sample_ = 1;
  uint32_t sample_gap_ = 1;
  uint32_t until_hot_key_ = 1;
  uint32_t until_family_ = 1;
  uint32_t family_gap_ = 1;
  FamilyPace family_pace_;
  // These count down only at misses, and at requests for large items.
  uint32_t until_miss_ = 1;
  uint32_t until_large_ = 1;
  // These bound how often in a second this worker takes the lock of the Stampedes, which all workers share.
  Seconds reporting_second_ = 0;
  uint32_t reports_left_ = 0;
  RecentMisses recent_misses_;
};

// The rest is inline because every request runs it.

template <typename Kind>
void Recorder::record(const protocol::Request& request, uint64_t hash, int fd,
                      const RequestOutcome& outcome) {
  count<Kind>(request, outcome);
  if (get_if<protocol::Get, Kind>(request) || get_if<protocol::MetaGet, Kind>(request)) {
    if (outcome.is_hit()) {
      ++counters_.read_hits;
      if (outcome.has_unpacked) ++counters_.packed_hits;
    } else if (!outcome.is_error()) {
      ++counters_.read_misses;
      if (!outcome.is_given_up) {
        observers_.insight().on_miss(hash, now_, counters_);
        note_miss(request.key, hash, fd);
      }
    }
  } else if (outcome.status == store::Status::kNotFound && get_if<protocol::Delete, Kind>(request)) {
    observers_.insight().on_delete_miss(hash, now_);
  } else if (get_if<protocol::Store, Kind>(request) && recent_misses_.has_any(now_ms_) &&
             outcome.status == store::Status::kOk) {
    note_store(request.key, hash);
  }
  if (is_large(outcome) && --until_large_ == 0) [[unlikely]]
    sample_large(request, outcome.size);
  if (--until_sample_ == 0 || is_followed(hash) || observers_.active()) [[unlikely]]
    pass_on(request, hash, fd, outcome);
}

template <typename Kind>
void Recorder::count(const protocol::Request& request, const RequestOutcome& outcome) {
  const bool is_ok = outcome.status == store::Status::kOk;
  if (get_if<protocol::Store, Kind>(request)) {
    count_store(request, outcome);
  } else if (const auto* meta = get_if<protocol::MetaGet, Kind>(request)) {
    count_read(outcome, meta->new_exptime.has_value(), false);
  } else if (const auto* get = get_if<protocol::Get, Kind>(request)) {
    count_read(outcome, get->new_exptime.has_value(), get->new_exptime && !outcome.is_given_up);
  } else if (outcome.is_given_up) {
    return;
  } else if (get_if<protocol::Touch, Kind>(request)) {
    count_read(outcome, true, true);
  } else if (const auto* erase = get_if<protocol::Delete, Kind>(request)) {
    if (!is_ok) ++counters_.delete_misses;
    if (is_ok && !erase->invalidate) ++counters_.bands[outcome.band].delete_hits;
  } else if (const auto* adjust = get_if<protocol::Adjust, Kind>(request)) {
    BandCounters& band = counters_.bands[outcome.band];
    if (outcome.is_hit()) ++(adjust->down ? band.decr_hits : band.incr_hits);
    if (outcome.status == store::Status::kNotFound)
      ++(adjust->down ? counters_.decr_misses : counters_.incr_misses);
  } else if (get_if<protocol::Inspect, Kind>(request)) {
    ++counters_.cmd_meta;
  }
}

// As in memcached, a read that creates its item counts as a hit.
inline void Recorder::count_read(const RequestOutcome& outcome, bool hit_is_touch, bool miss_is_touch) {
  if (outcome.status == store::Status::kOk) {
    BandCounters& band = counters_.bands[outcome.band];
    ++(hit_is_touch ? band.touch_hits : band.get_hits);
  } else if (outcome.status == store::Status::kNotFound) {
    ++(miss_is_touch ? counters_.touch_misses : counters_.get_misses);
    if (outcome.miss == store::Miss::kExpired) ++counters_.get_expired;
    if (outcome.miss == store::Miss::kFlushed) ++counters_.get_flushed;
  }
}

inline void Recorder::count_store(const protocol::Request& request, const RequestOutcome& outcome) {
  using enum store::Status;
  if (outcome.is_error()) [[unlikely]] {
    if (outcome.status == kTooLarge) ++counters_.store_too_large;
    if (outcome.status == kNoMemory) ++counters_.store_no_memory;
    return;
  }
  const auto& command = request.as<protocol::Store>();
  const store::Band band =
      outcome.band != 0 ? outcome.band
                        : store::band_of_size(sizeof(store::Item) + request.key.size() + command.value_size);
  BandCounters& counts = counters_.bands[band];
  if (!command.is_cas()) {
    ++counts.plain_sets;
  } else if (outcome.status == kNotFound) {
    ++counters_.cas_misses[band];
  } else {
    ++(outcome.status == kOk ? counts.cas_hits : counts.cas_badval);
  }
}

}  // namespace ringcache::observe
