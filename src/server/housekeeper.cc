#include "server/housekeeper.h"

#include <chrono>

namespace ringcache::server {
namespace {

// The housekeeper works in bursts of whole rounds over the shards. The rest between two bursts lets in a
// worker that shares its core or wants a shard's lock.
constexpr std::chrono::microseconds kBurst(200);
constexpr std::chrono::microseconds kRest(100);

}  // namespace

void Housekeeper::run(const std::stop_token& stop) {
  while (!stop.stop_requested()) retry_on_bad_alloc(stop, [&] { work_and_rest(stop); });
}

void Housekeeper::work_and_rest(const std::stop_token& stop) {
  const auto burst_end = std::chrono::steady_clock::now() + kBurst;
  bool more = true;
  while (more && std::chrono::steady_clock::now() < burst_end)
    more = store_.warm() || store_.maintain(clock_.now());

  if (tier_ != nullptr) tier_->check_health();

  // Items expire on the second.
  const std::chrono::microseconds to_next_second((1000 - clock_.now_ms() % 1000) * 1000);
  const std::chrono::nanoseconds rest = more ? kRest : to_next_second;
  if (stall_watch_ != nullptr) {
    stall_watch_->rest(sleeper_, stop, rest.count());
  } else {
    sleeper_.sleep_for(stop, rest);
  }
}

}  // namespace ringcache::server
