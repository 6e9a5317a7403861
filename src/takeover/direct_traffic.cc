#include "takeover/direct_traffic.h"

#include <algorithm>

namespace ringcache::takeover {
namespace {

// Releases of memcached differ in whether a get that touches is a get or a touch, so those are one kind.
size_t counter_kind_of(const protocol::Request& request) {
  return request.is<protocol::Get, protocol::MetaGet, protocol::Touch>() ? 0
         : request.is<protocol::Store>()                                 ? 1
         : request.is<protocol::Delete>()                                ? 2
         : request.is<protocol::Adjust>()                                ? 3
                                                                         : 4;
}

// Each counter of the general stats, with the kind of the requests that it counts.
constexpr std::pair<std::string_view, size_t> kRequestCounters[] = {
    {"get_hits", 0},    {"get_misses", 0},  {"touch_hits", 0},    {"touch_misses", 0},
    {"cmd_set", 1},     {"delete_hits", 2}, {"delete_misses", 2}, {"incr_hits", 3},
    {"incr_misses", 3}, {"decr_hits", 3},   {"decr_misses", 3},   {"cmd_flush", 4}};

}  // namespace

DirectTraffic::OwnRequests::OwnRequests(DirectTraffic& traffic) : traffic_(traffic) {
  const LockGuard guard(traffic_.mutex_);
  if (traffic_.paused_until_ != 0) {
    traffic_.signal_.wait_for(traffic_.mutex_,
                              std::chrono::nanoseconds(traffic_.paused_until_ - steady_now()),
                              [this]() REQUIRES(traffic_.mutex_) { return traffic_.paused_until_ == 0; });
  }
  ++traffic_.under_way_;
}

DirectTraffic::OwnRequests::~OwnRequests() {
  const LockGuard guard(traffic_.mutex_);
  for (size_t kind = 0; kind < kKinds; ++kind) traffic_.answered_[kind] += counts_[kind];
  if (std::uncaught_exceptions() > exceptions_) traffic_.has_lost_requests_ = true;
  if (--traffic_.under_way_ == 0 && traffic_.paused_until_ != 0) traffic_.signal_.notify_all();
}

void DirectTraffic::OwnRequests::add(const protocol::Request& request, size_t count) {
  const size_t kind = counter_kind_of(request);
  counts_[kind] += static_cast<int64_t>(count);
  traffic_.sent_[kind] += static_cast<int64_t>(count);
}

// The counters hold at least the own requests that were answered before the look, and at most those that were
// sent by its end. The two numbers are the same unless the pause has run out.
client::Stats DirectTraffic::look(client::Client& predecessor) {
  const LockGuard one_at_a_time(look_mutex_);
  Counts most{};
  Counts least{};
  {
    const LockGuard guard(mutex_);
    paused_until_ = steady_now() + kLongestPause;
    signal_.wait_for(mutex_, std::chrono::nanoseconds(kLongestPause),
                     [this]() REQUIRES(mutex_) { return under_way_ == 0; });
    for (size_t kind = 0; kind < kKinds; ++kind) most[kind] = -answered_[kind];
  }
  client::Stats stats = predecessor.stats();
  const Nanos now = steady_now();
  {
    const LockGuard guard(mutex_);
    for (size_t kind = 0; kind < kKinds; ++kind) least[kind] = -sent_[kind];
    paused_until_ = 0;
    // A predecessor that has stalled may yet run the requests of a connection that was given up.
    if (std::exchange(has_lost_requests_, false)) trusted_from_ = now + kSecond;
  }
  signal_.notify_all();
  for (const auto& [name, kind] : kRequestCounters) {
    const auto count = static_cast<int64_t>(stats.count(name) % (uint64_t{1} << 60));
    most[kind] += count;
    least[kind] += count;
  }
  if (now < trusted_from_) most_direct_.reset();
  uint64_t requests = 0;
  for (size_t kind = 0; most_direct_ && kind < kKinds; ++kind)
    requests += std::max<int64_t>(least[kind] - (*most_direct_)[kind], 0);
  if (!most_direct_) unused_from_ = std::max(unused_from_, now + kShortestQuiet);
  if (now >= trusted_from_) most_direct_ = most;
  record_direct_requests(requests, now);
  return stats;
}

void DirectTraffic::record_direct_requests(uint64_t requests, Nanos now) {
  if (requests > 0) {
    const Nanos gap = last_seen_ != 0 && now - last_seen_ <= kLongestQuiet ? now - last_seen_ : 0;
    unused_from_ = std::max(unused_from_, now + std::clamp(2 * gap, kShortestQuiet, kLongestQuiet));
    last_seen_ = now;
    requests_ += requests;
  }
  seconds_until_unused_ = (std::max<Nanos>(unused_from_ - now, 0) + kSecond - 1) / kSecond;
}

}  // namespace ringcache::takeover
