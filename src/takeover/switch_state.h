#pragma once

#include <set>
#include <span>

#include "base/log_limiter.h"
#include "importing/import.h"
#include "takeover/contact.h"
#include "takeover/jobs.h"

namespace ringcache::takeover {

using importing::Problem;
using importing::State;

// A state in more detail. It only moves down this list, and may skip some.
enum class Phase : uint8_t {
  kContacting,  // it is not yet known whether a takeover has begun before; requests wait
  kRelaying,
  kSwitching,  // the last relays end, and the predecessor is marked; requests wait
  kCopying,
  kDone,
};

// What a takeover's threads and the workers share, beyond that of any import. All of it is thread-safe.
class SwitchState : public importing::Import {
 public:
  SwitchState(store::Store& its_store, const Clock& its_clock, const Log& its_log, Millis its_timeout);

  Phase phase() const { return phase_; }
  // False if the phase is that or a later one already.
  bool advance_to(Phase phase);
  // Ends the takeover, with `problem` as the reason. False if it had ended.
  bool end_takeover(Problem its_problem);
  // Gives a job to a worker's link. False if the predecessor has stalled, or the jobs hold too much memory.
  bool submit(size_t worker, const std::shared_ptr<Job>& job, Millis now);
  // Whether the jobs' buffers are within their bound.
  bool has_room_for_jobs() const;

  // The key's value on the predecessor must not be served again. While relaying, it is deleted there before
  // anything else is relayed.
  void forget(std::string_view key);
  // Its client may not hear of the failure, so a value that it was to replace must not be served again.
  void forget_failed_change(const Job& job);
  // Calls `send` with some of the forgotten keys at a time, until none is left or it throws. One thread at a
  // time gets in.
  void send_deletions(const std::function<void(std::span<const std::string>)>& send);
  bool has_pending_deletions() const { return has_pending_deletions_; }

  store::Store& store;
  const Clock& clock;
  const Log& log;
  const Millis timeout;  // of a request
  LogLimiter failures;
  std::atomic<size_t> held_bytes = 0;  // by jobs
  std::vector<JobQueue> queues;        // one a worker

  std::atomic<Speaks> speaks = Speaks::kBoth;
  std::atomic<bool> is_failing = false;  // the predecessor, when it was last asked
  std::atomic<Seconds> relayed_flush_at = store::kNever;

  // A worker raises a count first, and then looks at the phase and the pause. Whoever changes one of those
  // then waits for the count.
  std::atomic<bool> is_paused = false;
  std::atomic<size_t> unanswered_relays = 0;  // that change something, until their jobs end
  std::atomic<size_t> unreported_relays = 0;  // the same, until their requests have run

 private:
  std::atomic<Phase> phase_ = Phase::kContacting;
  mutable Mutex mutex_;
  std::set<std::string, std::less<>> keys_to_delete_ GUARDED_BY(mutex_);
  std::vector<std::string> keys_being_deleted_ GUARDED_BY(mutex_);
  std::atomic<bool> has_pending_deletions_ = false;  // either has any
  Mutex sender_mutex_;
};

}  // namespace ringcache::takeover
