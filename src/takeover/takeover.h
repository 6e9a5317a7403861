#pragma once

#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "base/fd.h"
#include "base/log.h"
#include "config/settings.h"
#include "importing/figures.h"
#include "observe/counters.h"
#include "service/predecessor.h"
#include "tiering/tier.h"
#include "upgrade/sender.h"

namespace ringcache::takeover {

class Receiver;
class Remote;
class SwitchState;
class Switchover;

// The items of the process that this one has replaced, which calls `donate` on the channel's other end.
struct Donation {
  Fd channel;
  const flash::RegionLog* flash = nullptr;  // null unless it has been resumed from that process
};

// Takes a cache over from its predecessor: the server that the settings name, or the old process of an
// upgrade. With neither, it is in the state `none` and costs nothing. It must outlive the workers.
class Takeover {
 public:
  // Reads the files that the settings name, and throws std::runtime_error if it cannot.
  Takeover(const config::Settings& settings, store::Store& store, const Clock& clock, const Log& log);
  // `tier` is null without flash.
  Takeover(const config::Settings& settings, Donation donation, store::Store& store, tiering::Tier* tier,
           const Clock& clock, const Log& log);
  Takeover(const Takeover&) = delete;
  Takeover& operator=(const Takeover&) = delete;
  ~Takeover();

  // Throws what the first constructor would.
  static void check(const config::Settings& settings);

  // For a worker's service. Null in the state `none`.
  std::unique_ptr<service::Predecessor> predecessor_for(size_t worker, observe::Counters& counters);

  // With kNow, `start` waits for it, which a failing predecessor can drag out to a few timeouts, and one that
  // is not there counts as stopped. With kLater, it is tried until it succeeds.
  enum class FirstContact : uint8_t { kNow, kLater };
  // Call it once any snapshot is loaded and the workers are made, and before they or the tier's thread run.
  // Unless a donation is under way, it may be called again after `stop`.
  void start(const std::function<void(size_t worker)>& wake_worker,
             FirstContact first_contact = FirstContact::kNow);
  // Call it once the workers have stopped, and before they are destroyed. A donation that is under way is
  // lost.
  void stop();

  // Before the workers stop. Holds new requests back, and waits until no relayed request that changes
  // anything is without its reply, or has failed and left its key to be deleted. False, and not paused, if
  // that takes too long or a copy is under way.
  bool pause_relays(Millis longest_wait);
  void resume_relays();
  // Waits until a donation has ended. `on_progress` is called about once a second.
  void finish_donation(const std::function<void()>& on_progress);

  // What follows is for any thread.

  State state() const;
  Figures figures() const;
  void set_rate(uint32_t keys_per_second);
  // The commands `takeover` and `takeover finish`. Each returns its reply's line.
  std::string_view begin();
  std::string_view finish();
  // As Store::flush, and also for the items that are still to come.
  void flush(Seconds now, Seconds when);
  // Call it before the keys with this prefix are deleted.
  void settle_prefix(std::string_view prefix);

 private:
  void spawn(const std::string& name, std::function<void()> run);

  store::Store& store_;
  const bool allows_flush_;
  tiering::Tier* tier_ = nullptr;
  // All of these are null in the state `none`.
  std::unique_ptr<Doorbell> interrupt_;
  std::unique_ptr<SwitchState> shared_;
  std::unique_ptr<Remote> remote_;  // this and the next, or else the receiver
  std::unique_ptr<Switchover> switchover_;
  std::unique_ptr<Receiver> receiver_;
  Mutex pause_mutex_;
  std::vector<std::thread> threads_;
};

}  // namespace ringcache::takeover
