#pragma once

#include "base/fd.h"
#include "importing/item_source.h"
#include "takeover/switchover.h"

namespace ringcache::takeover {

// Takes a cache over from the server that the settings name as its predecessor. It must outlive the workers.
class Takeover final : public importing::ItemSource {
 public:
  // Reads the files that the settings name, and throws std::runtime_error if it cannot.
  Takeover(const config::Settings& settings, uint64_t flash_bytes, store::Store& store, const Clock& clock,
           const Log& log);
  Takeover(const Takeover&) = delete;
  Takeover& operator=(const Takeover&) = delete;
  virtual ~Takeover() { stop(); }

  // Throws what the constructor would, if the settings name a predecessor.
  static void check(const config::Settings& settings);
  // Asks the predecessor, and throws config::Error if a takeover could not bring its items along.
  // It is meant for a fresh start. A server that already has clients goes on relaying to such a
  // predecessor, and refuses only the command `takeover`. If there is no answer, it only warns.
  static void check_predecessor(const config::Settings& settings, const Log& log);

  // Returns the object that a worker's service asks before it runs each request.
  std::unique_ptr<service::Predecessor> gate_for(size_t worker);

  // With kNow, `start` waits for the first contact, which can take a few timeouts if the predecessor fails,
  // and a predecessor that is not there counts as stopped. With kLater, the contact is made in the background
  // and is tried until it succeeds.
  enum class FirstContact : uint8_t { kNow, kLater };
  // Call it once any snapshot is loaded and the workers are made, and before they run. It may be called again
  // after `stop`.
  void start(const std::function<void(size_t worker)>& wake_worker, FirstContact first_contact);
  // Call it once the workers have stopped, and before they are destroyed.
  void stop();

  // These carry an owed mark through an upgrade, as in Switchover. Call `inherit` before `start`, and
  // `owed_mark` after `stop`.
  void inherit(OwedMark mark) { switchover_.inherit(mark); }
  OwedMark owed_mark() const { return switchover_.owed_mark(); }

  // Holds new requests back, and waits until every relayed write has been answered, or its key has been
  // deleted after a failure. Call it before the workers stop. Returns false, and leaves nothing paused, if
  // the wait runs out or a copy is under way.
  bool pause_relays(Millis longest_wait);
  void resume_relays();

  // What follows is for any thread.

  State state() const;
  void set_rate(uint32_t keys_per_second) { switchover_.set_rate(keys_per_second); }

  importing::Import& import() override { return shared_; }
  std::shared_ptr<importing::Job> fetch(size_t worker, const protocol::Request& request, Millis now) override;
  Millis timeout() const override { return shared_.timeout; }
  importing::Figures figures() const override;
  std::string_view begin() override;
  std::string_view finish() override;

 private:
  void spawn(const std::string& name, const Thread::Job& run);

  const bool allows_flush_;
  Doorbell interrupt_;
  SwitchState shared_;
  Remote remote_;
  Switchover switchover_;
  Mutex pause_mutex_;
  std::vector<Thread> threads_;
};

}  // namespace ringcache::takeover
