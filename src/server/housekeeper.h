#pragma once

#include <condition_variable>

#include "base/clock.h"
#include "base/mutex.h"
#include "store/store.h"
#include "tiering/tier.h"

namespace ringcache::server {

// Runs the store's upkeep on a thread of its own: once a second, and then for as long as there is work.
class Housekeeper {
 public:
  Housekeeper(store::Store& store, const Clock& clock, tiering::Tier* tier = nullptr)
      : store_(store), clock_(clock), tier_(tier) {
    store.set_growth_listener([this] { wake(); });
  }
  Housekeeper(const Housekeeper&) = delete;
  Housekeeper& operator=(const Housekeeper&) = delete;
  ~Housekeeper() { store_.set_growth_listener({}); }

  // Returns after `stop`, and can then run again.
  void run();
  // Any thread may call these two.
  void wake();
  void stop();

 private:
  store::Store& store_;
  const Clock& clock_;
  tiering::Tier* tier_;  // whose own thread may be stuck in a write
  Mutex mutex_;
  std::condition_variable_any signal_;
  bool woken_ GUARDED_BY(mutex_) = false;
  bool stopping_ GUARDED_BY(mutex_) = false;
};

}  // namespace ringcache::server
