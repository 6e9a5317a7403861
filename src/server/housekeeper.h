#pragma once

#include "base/clock.h"
#include "base/thread.h"
#include "server/stall_watch.h"
#include "store/store.h"
#include "tiering/tier.h"

namespace ringcache::server {

// Runs the store's upkeep on a thread of its own: once a second, and then for as long as there is work.
class Housekeeper {
 public:
  Housekeeper(store::Store& store, const Clock& clock, tiering::Tier* tier = nullptr,
              StallWatch* stall_watch = nullptr)
      : store_(store), clock_(clock), tier_(tier), stall_watch_(stall_watch) {
    store.set_growth_listener([this] { wake(); });
  }
  Housekeeper(const Housekeeper&) = delete;
  Housekeeper& operator=(const Housekeeper&) = delete;
  ~Housekeeper() { store_.set_growth_listener({}); }

  // Returns once it is asked to stop, and can then run again.
  void run(const std::stop_token& stop);
  // Ends the thread's rest. Any thread may call it.
  void wake() { sleeper_.wake(); }

 private:
  void work_and_rest(const std::stop_token& stop);

  store::Store& store_;
  const Clock& clock_;
  tiering::Tier* tier_;  // its health is checked here, since its own thread may be stuck in a write
  StallWatch* stall_watch_;
  Sleeper sleeper_;
};

}  // namespace ringcache::server
