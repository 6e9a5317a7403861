#include "ctl/copy_pace.h"

#include <algorithm>
#include <thread>

#include "base/clock.h"

namespace ringcache::ctl {
namespace {

// A server begins to compress when a twelfth of its memory is left. A step is small enough that several fit
// in that room, so the copy notices the backlog before anything is evicted.
constexpr uint64_t kStepsPerMemory = 64;
constexpr uint64_t kSmallestStep = 16 * kKiB;
constexpr uint64_t kLargestStep = 64 * kMiB;
// A wait counts as useful if the server has compressed one in this many of the items stored since the last
// look, or has saved one in this many of their bytes.
constexpr uint64_t kPartsWorthWaiting = 16;
constexpr Nanos kLongestWaitForCompression = 10 * kSecond;

}  // namespace

CopyPace::CopyPace(const client::Stats& destination)
    : step_(destination.compresses() ? std::clamp(destination.count("limit_maxbytes") / kStepsPerMemory,
                                                  kSmallestStep, kLargestStep)
                                     : UINT64_MAX),
      interval_(step_),
      values_compressed_(destination.count("compression_values_compressed")),
      bytes_saved_(destination.count("compression_bytes_saved")) {}

size_t CopyPace::batch_bytes() const { return std::min<uint64_t>(interval_, kMiB); }

// A wait gains nothing if the values do not shrink, or if other clients keep the server busy. Each such wait
// doubles the bytes that are stored before the next look at the stats, so that all of them together take
// little time.
void CopyPace::note_stored(size_t items, size_t bytes, client::Client& destination) {
  items_ += items;
  bytes_ += bytes;
  if (bytes_ < interval_) return;
  const uint64_t wanted_values = values_compressed_ + std::exchange(items_, 0) / kPartsWorthWaiting;
  const uint64_t wanted_saving = bytes_saved_ + std::exchange(bytes_, 0) / kPartsWorthWaiting;
  const auto has_backlog = [](const client::Stats& stats) { return stats.count("compression_backlog") != 0; };
  client::Stats stats = destination.stats();
  if (!has_backlog(stats)) return;
  for (const Nanos give_up = steady_now() + kLongestWaitForCompression;
       has_backlog(stats) && steady_now() < give_up; stats = destination.stats())
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  values_compressed_ = stats.count("compression_values_compressed");
  bytes_saved_ = stats.count("compression_bytes_saved");
  const bool has_gained = values_compressed_ > wanted_values || bytes_saved_ > wanted_saving;
  interval_ = has_gained && !has_backlog(stats) ? step_ : 2 * interval_;
}

}  // namespace ringcache::ctl
