#pragma once

#include <condition_variable>

#include "takeover/copier.h"

namespace ringcache::takeover {

// Leads the takeover of a remote predecessor through its phases, on a thread of its own.
class Switchover {
 public:
  Switchover(SwitchState& shared, Remote& remote, uint32_t rate)
      : shared_(shared), remote_(remote), rate_(rate) {}

  // The first try to reach the predecessor, before anything is served. One that is not there has been
  // stopped.
  void make_contact();
  // Returns once nothing is left to do, or after `set_stopping(true)`.
  void run();

  // What follows is for any thread.
  void set_stopping(bool stopping);
  // The phase has changed.
  void wake();
  void set_rate(uint32_t rate) { rate_ = rate; }

 private:
  // Each does a part of its phase, and throws if the predecessor fails.
  void contact();
  void watch();
  void switch_over();
  void copy();
  void mark_late();

  void warn_of_obstacles();
  bool has_restarted(const Remote::Stats& stats);
  void mark();
  void adopt_flush(const Remote::Stats& stats);
  void raise_cas(uint64_t beyond);
  void note_failure(const std::exception& error);
  void end(Problem problem);
  Remote::Connection& connection();
  void rest(Nanos time);

  SwitchState& shared_;
  Remote& remote_;
  std::atomic<uint32_t> rate_;
  std::optional<Remote::Connection> connection_;
  std::optional<Copier> copier_;
  bool is_contacted_ = false;
  bool needs_mark_ = false;
  Millis failing_since_ = 0;
  Millis began_at_ = 0;
  uint64_t its_start_ = 0;  // the predecessor's, by its clock
  uint64_t its_pid_ = 0;
  bool is_redialled_ = false;

  Mutex mutex_;
  std::condition_variable_any signal_;
  bool is_woken_ GUARDED_BY(mutex_) = false;
  std::atomic<bool> is_stopping_ = false;
};

}  // namespace ringcache::takeover
