#pragma once

#include <condition_variable>
#include <mutex>

#include "base/clock.h"
#include "store/store.h"

namespace ringcache::service {

// Runs the store's upkeep on a thread of its own: once a second, and then for as long as there is work.
class Housekeeper {
 public:
  Housekeeper(store::Store& store, const Clock& clock) : store_(store), clock_(clock) {
    store.set_growth_listener([this] { wake(); });
  }
  Housekeeper(const Housekeeper&) = delete;
  Housekeeper& operator=(const Housekeeper&) = delete;
  ~Housekeeper() { store_.set_growth_listener({}); }

  // Returns after `stop`.
  void run();
  // Any thread may call these two.
  void wake();
  void stop();

 private:
  store::Store& store_;
  const Clock& clock_;
  std::mutex mutex_;
  std::condition_variable signal_;
  bool woken_ = false;
  bool stopping_ = false;
};

}  // namespace ringcache::service
