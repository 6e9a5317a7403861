#include "snapshot/parallel.h"

#include <algorithm>
#include <chrono>
#include <system_error>
#include <vector>

#include "base/thread.h"

namespace ringcache::snapshot {
namespace {

// Each thread holds a block in memory, and more threads would only wait for the file.
constexpr unsigned kMostThreads = 16;

}  // namespace

Parallel::Parallel(unsigned threads, std::function<void(uint64_t)> report)
    : threads_(std::clamp(threads, 1U, kMostThreads)), report_(std::move(report)) {}

void Parallel::run(const std::function<void()>& work) {
  done_ = 0;
  std::vector<Thread> shares;
  try {
    while (shares.size() < threads_) shares.emplace_back("snapshot", [&](const std::stop_token&) { work(); });
  } catch (const std::system_error&) {
    // The shares for which the system has no thread run here.
    for (size_t share = shares.size(); share < threads_; ++share) work();
  }
  uint64_t reported = 0;
  for (Thread& share : shares) {
    while (!share.ends_within(std::chrono::seconds(1))) {
      if (done_ != reported) report_(reported = done_);
    }
    share.join();
  }
}

}  // namespace ringcache::snapshot
