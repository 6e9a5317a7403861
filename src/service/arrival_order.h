#pragma once

#include <list>
#include <unordered_map>

#include "base/clock.h"

namespace ringcache::service {

// The order of connections that ask for something again and again. One that stops asking loses its place, so
// none has to say that it has gone.
class ArrivalOrder {
 public:
  // Whether nobody but `who` has waited longer.
  bool is_turn_of(int who, Millis now) {
    while (!waiters_.empty() && waiters_.front().who != who &&
           now - waiters_.front().asked_at > kLongestSilence)
      remove(waiters_.front().who);
    return waiters_.empty() || waiters_.front().who == who;
  }
  // True if it is new.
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
