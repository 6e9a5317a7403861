#pragma once

#include <list>
#include <unordered_map>

#include "base/clock.h"

namespace ringcache::service {

// A queue of connections that poll for a resource, in the order in which they first asked. A connection that
// has not asked for kLongestSilence loses its place, so one that closes need not be removed.
class ArrivalOrder {
 public:
  // Whether `who` is at the front of the queue, or the queue is empty.
  bool is_turn_of(int who, Millis now) {
    while (!waiters_.empty() && waiters_.front().who != who &&
           now - waiters_.front().asked_at > kLongestSilence)
      remove(waiters_.front().who);
    return waiters_.empty() || waiters_.front().who == who;
  }
  // Adds `who` to the back of the queue and returns true. If it is queued already, this renews its place and
  // returns false.
  bool wait(int who, Millis now) {
    if (const auto place = places_.find(who); place != places_.end()) {
      place->second->asked_at = now;
      return false;
    }
    std::list<Waiter> added{{who, now}};
    places_.emplace(who, added.begin());
    waiters_.splice(waiters_.end(), added);
    return true;
  }
  void remove(int who) {
    if (const auto place = places_.extract(who)) waiters_.erase(place.mapped());
  }

 private:
  static constexpr Millis kLongestSilence = 100;

  struct Waiter {
    int who;
    Millis asked_at;
  };

  std::list<Waiter> waiters_;
  std::unordered_map<int, std::list<Waiter>::iterator> places_;
};

}  // namespace ringcache::service
