#include "server/stall_watch.h"

#include <algorithm>

#include "base/request_summary.h"
#include "process/cgroup.h"
#include "process/signals.h"
#include "process/small_file.h"

namespace ringcache::server {
namespace {

using observe::Stall;

constexpr Nanos kWatchfulSleep = 20 * kMillisecond;
constexpr Millis kWatchAfterTraffic = 1500;
constexpr Millis kSampleInterval = 1000;
constexpr Millis kIdleSampleInterval = 30'000;
constexpr size_t kSamplesKept = 4;
constexpr Millis kShortestLoggedStall = 200;

std::string_view in_words(Stall::Cause cause) {
  constexpr std::array<std::string_view, Stall::kCauses> kWords = {
      "a signal stopped the process",
      "its cgroup used up its CPU quota",
      "the hypervisor gave the CPU to others",
      "its memory had to be read back from disk",
      "other threads had the CPUs",
      "its cgroup was frozen or its machine was paused",
      "a worker was busy with one long piece of work"};
  return kWords[static_cast<size_t>(cause)];
}

}  // namespace

StallWatch::StallWatch(observe::Stalls& stalls, const net::Network& net)
    : stalls_(stalls), net_(net), log_(net.log, net.clock) {}

void StallWatch::rest(Sleeper& sleeper, const std::stop_token& stop, Nanos time) {
  const Nanos end = steady_now() + time;
  for (bool is_woken = false; !is_woken && !stop.stop_requested();) {
    const Millis now = net_.clock.now_ms();
    const bool watches = has_traffic(now);
    count_settled(now);
    if (samples_.empty() || now - samples_.front().time >= (watches ? kSampleInterval : kIdleSampleInterval))
      take_sample();

    const Nanos start = steady_now();
    const Nanos sleep = std::clamp<Nanos>(end - start, 0, watches ? kWatchfulSleep : time);
    is_woken = sleeper.sleep_for(stop, std::chrono::nanoseconds(sleep));
    const Nanos woke = steady_now();
    const Millis after = net_.clock.now_ms();
    if (watches) stalls_.report(after - (woke - start - sleep) / kMillisecond, after);
    if (after - ran_at_ >= kShortestStall) absence_ = {ran_at_, after};
    ran_at_ = after;
    if (woke >= end) return;
  }
}

bool StallWatch::has_traffic(Millis now) {
  uint64_t bytes = 0;
  for (const net::WorkerCounters& worker : net_.workers) bytes += worker.bytes_read;
  const bool is_roused = was_resting_ && !stalls_.is_resting();
  if (std::exchange(bytes_read_, bytes) != bytes || is_roused) traffic_at_ = now;
  const bool rests = now - traffic_at_ >= kWatchAfterTraffic;
  if (std::exchange(was_resting_, rests) != rests) stalls_.set_resting(rests);
  return !rests;
}

void StallWatch::take_sample() {
  // The process may have been moved to another cgroup. Its folders are looked up again only then, since the
  // table of mounts is too long to read each time.
  if (std::string membership = process::read_small_file("/proc/self/cgroup"); membership != membership_) {
    cgroups_ = process::cpu_cgroup_folders();
    membership_ = std::move(membership);
  }
  process::DelayCounts counts = process::DelayCounts::read(cgroups_);
  samples_.push_front({net_.clock.now_ms(), std::move(counts)});
  if (samples_.size() > kSamplesKept) samples_.pop_back();
}

void StallWatch::count_settled(Millis now) {
  while (std::optional<Stall> stall = stalls_.take_settled(now)) {
    take_sample();
    stall->cause = cause_of(*stall);
    stalls_.add(*stall);
    if (stall->length() < kShortestLoggedStall) continue;
    log_.warning_or_verbose(name_of(stall->cause), "stalled for {} ms, probably because {} ({})",
                            stall->length(), in_words(stall->cause), name_of(stall->cause));
  }
}

Stall::Cause StallWatch::cause_of(const Stall& stall) const {
  using enum Stall::Cause;
  if (process::is_pending(SIGCONT) || continued_at_ > stall.start + stall.length() / 2) return kStopped;

  const auto before =
      std::ranges::find_if(samples_, [&](const Sample& each) { return each.time <= stall.start; });
  const Sample& earlier = before != samples_.end() ? *before : samples_.back();
  const Sample& later = samples_.front();
  switch (process::cause_of_delay(stall.length(), earlier.counts, later.counts, later.time - earlier.time)) {
    case process::DelayCause::kThrottled: return kThrottled;
    case process::DelayCause::kSteal: return kSteal;
    case process::DelayCause::kSwap: return kSwap;
    case process::DelayCause::kCpuWait: return kCpuWait;
    case process::DelayCause::kUnknown: break;
  }
  const Millis absent = std::min(stall.end, absence_.end) - std::max(stall.start, absence_.start);
  return absent >= stall.length() / 2 ? kFrozen : kOwnWork;
}

}  // namespace ringcache::server
