#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <optional>

#include "base/mutex.h"
#include "base/nanos.h"
#include "client/client.h"

namespace ringcache::takeover {

// Finds the requests that clients send straight to the predecessor, however briefly they connect: they are
// what its counters gain beyond this server's own requests. A client that only reads stats is not counted.
// Thread-safe.
//
// It never counts too many. Each of this server's requests is taken to add one to a counter, so one that the
// predecessor does not count, such as `me`, can hide a direct request of its kind in the same second.
class DirectTraffic {
  // Reads, stores, deletions, arithmetic, and the rest.
  static constexpr size_t kKinds = 5;
  using Counts = std::array<int64_t, kKinds>;

 public:
  // Announces requests that this server sends to the predecessor. It must live from before they are sent
  // until their replies have been read.
  class OwnRequests {
   public:
    // Waits while `look` reads the counters, but for no longer than kLongestPause.
    explicit OwnRequests(DirectTraffic& traffic);
    OwnRequests(const OwnRequests&) = delete;
    OwnRequests& operator=(const OwnRequests&) = delete;
    ~OwnRequests();

    // Call it before so many requests of this kind are sent.
    void add(const protocol::Request& request, size_t count = 1);

   private:
    DirectTraffic& traffic_;
    Counts counts_{};
    const int exceptions_ = std::uncaught_exceptions();
  };

  static constexpr Nanos kLongestPause = 20 * kMillisecond;
  // The predecessor counts as unused after a time without direct requests. That is twice the last gap between
  // them, within these bounds.
  static constexpr Nanos kShortestQuiet = 5 * kSecond;
  static constexpr Nanos kLongestQuiet = 60 * kSecond;

  // Reads the predecessor's general stats, and counts the direct requests since the last look. Own requests
  // pause meanwhile, since those that are under way may or may not be in the counters.
  client::Stats look(client::Client& predecessor);

  // The direct requests so far, and the time that must still pass without one, both as of the last `look`.
  uint64_t requests() const { return requests_; }
  uint64_t seconds_until_unused() const { return seconds_until_unused_; }

 private:
  void record_direct_requests(uint64_t requests, Nanos now) REQUIRES(look_mutex_);

  Mutex look_mutex_;
  // An upper bound on the direct requests that the predecessor's counters held at the last look.
  std::optional<Counts> most_direct_ GUARDED_BY(look_mutex_);
  Nanos trusted_from_ GUARDED_BY(look_mutex_) = 0;
  Nanos last_seen_ GUARDED_BY(look_mutex_) = 0;
  Nanos unused_from_ GUARDED_BY(look_mutex_) = 0;
  std::atomic<uint64_t> requests_ = 0;
  std::atomic<uint64_t> seconds_until_unused_ = kShortestQuiet / kSecond;

  std::array<std::atomic<int64_t>, kKinds> sent_{};
  Mutex mutex_;
  std::condition_variable_any signal_;
  Counts answered_ GUARDED_BY(mutex_){};
  size_t under_way_ GUARDED_BY(mutex_) = 0;
  Nanos paused_until_ GUARDED_BY(mutex_) = 0;
  bool has_lost_requests_ GUARDED_BY(mutex_) = false;
};

}  // namespace ringcache::takeover
