#include "server/housekeeper.h"

#include <chrono>
#include <utility>

namespace ringcache::server {
namespace {

// It rests between bursts, each of whole rounds over the shards, to let a worker in that shares its core or
// wants its lock.
constexpr std::chrono::microseconds kBurst(200);
constexpr std::chrono::microseconds kRest(100);

}  // namespace

void Housekeeper::run() {
  for (;;) {
    const auto burst_end = std::chrono::steady_clock::now() + kBurst;
    bool more = true;
    while (more && std::chrono::steady_clock::now() < burst_end)
      more = store_.warm() || store_.maintain(clock_.now());

    if (tier_ != nullptr) tier_->check_health();

    // Items expire on the second.
    const std::chrono::microseconds to_next_second((1000 - clock_.now_ms() % 1000) * 1000);
    const LockGuard lock(mutex_);
    signal_.wait_for(mutex_, more ? kRest : to_next_second,
                     [this]() REQUIRES(mutex_) { return woken_ || stopping_; });
    woken_ = false;
    if (std::exchange(stopping_, false)) return;
  }
}

void Housekeeper::wake() {
  const LockGuard lock(mutex_);
  woken_ = true;
  signal_.notify_one();
}

void Housekeeper::stop() {
  const LockGuard lock(mutex_);
  stopping_ = true;
  signal_.notify_one();
}

}  // namespace ringcache::server
