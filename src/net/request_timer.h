#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/clock.h"
#include "base/nanos.h"
#include "base/relaxed.h"

namespace ringcache::net {

// The upper ends of the buckets of the time that requests spend in the server. A last bucket has the rest.
inline constexpr std::array<uint32_t, 19> kRequestMicroseconds = {
    10,     25,     50,      100,     250,     500,       1'000,     2'500,     5'000,     10'000,
    25'000, 50'000, 100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000};

struct RequestTimes {
  std::array<Counter, kRequestMicroseconds.size() + 1> requests;
  Counter microseconds;  // a sum of nanoseconds could overflow within months
};

// Times one worker's requests, from the wake-up that brought them to the end of the one that answers them.
// It is the worker's source of server time too, so that it adds only one reading of the clock to a wake-up.
class RequestTimer {
 public:
  RequestTimer(const Clock& clock, RequestTimes& times)
      : clock_(clock), system_clock_(dynamic_cast<const SystemClock*>(&clock)), times_(times) {}

  // Begins a wake-up, and returns Clock::now_ms.
  Millis wake() {
    woke_at_ = now();
    return woke_at_ / kMillisecond;
  }
  Nanos now() const;
  Nanos woke_at() const { return woke_at_; }
  // Records that this wake-up has answered so many requests that arrived at that time.
  void add(Nanos arrival, uint64_t requests) {
    if (requests == 0) return;
    if (answered_.empty() || answered_.back().arrival != arrival) answered_.push_back({arrival, 0});
    answered_.back().requests += requests;
  }
  // Ends a wake-up, just before its replies are sent, and counts its requests' times. Returns the current
  // time. If nothing has been answered, it saves reading the clock and returns `woke_at`.
  Nanos finish();

 private:
  struct Answered {
    Nanos arrival;
    uint64_t requests;
  };

  const Clock& clock_;
  const SystemClock* system_clock_;  // null if it is another kind
  RequestTimes& times_;
  Nanos woke_at_ = 0;
  Nanos uncounted_ = 0;             // of the sum, under a microsecond
  std::vector<Answered> answered_;  // at most one for each turn of this wake-up
};

// Tracks when the oldest of a connection's unanswered requests arrived. To stay small it remembers only two
// wake-ups that brought bytes, and counts the bytes of any later one as having come with the second.
class ArrivalTime {
 public:
  // What a turn has left behind.
  struct Leftover {
    bool waits = false;           // whole requests, for the server
    bool is_amid_upload = false;  // for the peer, whose time does not count
    size_t bytes = 0;             // of input
  };

  bool waits() const { return waits_; }
  // The arrival of the requests that a turn in this wake-up would answer.
  Nanos oldest(Nanos woke_at) const { return waits_ ? oldest_ : woke_at - has_waited_; }
  // The bytes for the next turn have waited this long in the socket.
  void backdate(Nanos wait) { has_waited_ = wait; }

  // Call after each turn. Returns the arrival of the requests that the turn has answered.
  Nanos after_turn(Nanos woke_at, size_t bytes_received, bool has_answered, const Leftover& leftover) {
    const Nanos arrival = oldest(woke_at);
    if (later_bytes_ == 0) later_ = woke_at;
    later_bytes_ = waits_ && leftover.waits ? later_bytes_ + bytes_received : 0;
    waits_ = leftover.waits;
    oldest_ = arrival;
    if (later_bytes_ != 0 && leftover.bytes <= later_bytes_ && has_answered) {
      oldest_ = later_;
      later_bytes_ = 0;
    }
    has_waited_ = leftover.is_amid_upload && !has_answered ? woke_at - arrival : 0;
    return arrival;
  }

 private:
  Nanos oldest_ = 0;
  Nanos later_ = 0;
  // How long the next request has waited already: for memory if it is an upload, or else in the socket.
  Nanos has_waited_ = 0;
  size_t later_bytes_ = 0;  // received since `later_`
  bool waits_ = false;
};

}  // namespace ringcache::net
