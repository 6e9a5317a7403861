#pragma once

#include "base/thread.h"
#include "takeover/copier.h"

namespace ringcache::takeover {

// Whether a predecessor still has to be marked, so that no later start relays to it.
enum class OwedMark : uint8_t {
  kNone,
  kOnceWritten,  // it was missing at the start, and needs the mark once this server has stored an item
  kNow,
};

// Leads the takeover of a remote predecessor through its phases, on a thread of its own.
class Switchover {
 public:
  Switchover(SwitchState& shared, Remote& remote, uint32_t rate)
      : shared_(shared), remote_(remote), rate_(rate) {}

  // Makes the first try to reach the predecessor, before anything is served. If nothing listens at its
  // address for a second, it counts as stopped and the takeover ends.
  void make_contact();
  // Takes the place of `make_contact` after an upgrade, if the old program had ended the takeover but still
  // owed the predecessor its mark.
  void inherit(OwedMark mark);
  // Tells whether the predecessor still has to be marked. Other threads may call it only while `run` is not
  // running.
  OwedMark owed_mark() const;
  // Returns once nothing is left to do, or after a request to stop.
  void run(const std::stop_token& stop);

  // Ends the thread's sleep, so that it notices a change of phase.
  void wake() { sleeper_.wake(); }
  void set_rate(uint32_t rate) { rate_ = rate; }
  // The requests that clients have sent straight to the predecessor since the takeover began.
  uint64_t late_requests() const;

 private:
  // Each does a part of its phase, and throws if the predecessor fails.
  void contact();
  void watch();
  void switch_over();
  void copy();
  void mark_late();
  void watch_late();

  // Reads the predecessor's general stats, and warns of new late requests.
  client::Stats look();
  void warn_of_obstacles();
  bool has_restarted(const client::Stats& stats);
  void mark();
  void adopt_flush(const client::Stats& stats);
  void raise_cas(uint64_t beyond);
  void note_failure(const std::exception& error);
  void end(Problem problem);
  Remote::Connection& connection();
  void rest(Nanos time) { sleeper_.sleep_for(stop_, std::chrono::nanoseconds(time)); }

  SwitchState& shared_;
  Remote& remote_;
  std::atomic<uint32_t> rate_;
  std::optional<Remote::Connection> connection_;
  std::optional<Copier> copier_;
  bool is_contacted_ = false;
  bool needs_mark_ = false;
  bool has_been_written_ = false;  // the cache was written to before an upgrade
  Millis failing_since_ = 0;
  Millis began_at_ = 0;
  uint64_t its_start_ = 0;  // when the predecessor started, by its own clock
  uint64_t its_pid_ = 0;
  bool is_redialled_ = false;
  bool is_watching_ = false;  // for late requests
  Nanos looked_at_ = 0;
  std::atomic<uint64_t> direct_before_takeover_ = UINT64_MAX;

  Sleeper sleeper_;
  std::stop_token stop_;  // of the thread that is in `run`
};

}  // namespace ringcache::takeover
