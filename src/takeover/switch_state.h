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

// A takeover's progress, in more detail than State. It only moves down this list, and may skip phases.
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
  // Moves on to `phase` and wakes the workers. Returns false if that phase or a later one had been reached.
  bool advance_to(Phase phase);
  // Ends the takeover, with `problem` as the reason. False if it had ended.
  bool end_takeover(Problem its_problem);
  // Gives a job to a worker's link. False if the predecessor has stalled, or the jobs hold too much memory.
  bool submit(size_t worker, const std::shared_ptr<Job>& job, Millis now);
  // Whether the jobs' buffers are within their bound.
  bool has_room_for_jobs() const;

  // Makes sure that the predecessor's value for this key is never served again. While relaying, the key is
  // deleted there before anything else is relayed. During the copy it is settled.
  void forget(std::string_view key);
  // Forgets the key of a relayed write that has failed. The client may never learn of the failure, so the
  // value that it meant to replace must not be served again.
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
  std::atomic<bool> is_failing = false;  // the predecessor has failed the last request
  std::atomic<Seconds> relayed_flush_at = store::kNever;

  // A worker raises the counts below before it reads the phase and `is_paused`. A thread that changes one of
  // those waits for the counts to fall afterwards. So no write can slip past a takeover or a pause.
  std::atomic<bool> is_paused = false;
  std::atomic<size_t> unanswered_relays = 0;  // relayed writes whose jobs have not ended
  std::atomic<size_t> unreported_relays = 0;  // relayed writes whose clients have no reply yet

 private:
  std::atomic<Phase> phase_ = Phase::kContacting;
  mutable Mutex mutex_;
  std::set<std::string, std::less<>> keys_to_delete_ GUARDED_BY(mutex_);
  std::vector<std::string> keys_being_deleted_ GUARDED_BY(mutex_);
  std::atomic<bool> has_pending_deletions_ = false;  // in either of the two above
  Mutex sender_mutex_;
};

}  // namespace ringcache::takeover
