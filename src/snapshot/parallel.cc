#include "snapshot/parallel.h"

#include <algorithm>
#include <chrono>
#include <future>
#include <vector>

namespace ringcache::snapshot {
namespace {

// Each holds a block in memory, and more would only wait for the file.
constexpr unsigned kMostThreads = 16;

}  // namespace

Parallel::Parallel(unsigned threads, std::function<void(uint64_t)> report)
    : threads_(std::clamp(threads, 1U, kMostThreads)), report_(std::move(report)) {}

void Parallel::run(const std::function<void()>& work) {
  done_ = 0;
  std::vector<std::future<void>> shares(threads_);
  // A share for which the system has no thread is deferred, and runs in `get`.
  for (auto& share : shares) share = std::async(std::launch::async | std::launch::deferred, work);
  uint64_t reported = 0;
  for (auto& share : shares) {
    while (share.wait_for(std::chrono::seconds(1)) == std::future_status::timeout) {
      if (done_ != reported) report_(reported = done_);
    }
    share.get();
  }
}

}  // namespace ringcache::snapshot
