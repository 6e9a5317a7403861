#pragma once

#include <set>
#include <span>

#include "base/log_limiter.h"
#include "importing/figures.h"
#include "importing/importer.h"
#include "takeover/jobs.h"

namespace ringcache::takeover {

// A state in more detail. It only moves down this list, and may skip some.
enum class Phase : uint8_t {
  kContacting,  // it is not yet known whether a takeover has begun before; requests wait
  kRelaying,
  kSwitching,  // the last relays end, and the predecessor is marked; requests wait
  kCopying,
  kDone,
};

// Which protocols the predecessor takes from this server.
enum class Speaks : uint8_t { kBoth, kLines, kBinary };

// What a takeover's threads and the workers share. All of it is thread-safe.
class SwitchState {
 public:
  struct Counters {
    std::atomic<uint64_t> total, listed, copied, left_out, relayed, fetched, errors;
  };

  SwitchState(store::Store& its_store, const Clock& its_clock, const Log& its_log, Millis its_timeout,
              size_t queue_count);

  Phase phase() const { return phase_; }
  // False if the phase is that or a later one already.
  bool advance_to(Phase phase);
  void wake_workers();
  // Ends the takeover, with `problem` as the reason. False if it had ended.
  bool end(Problem problem);
  JobQueue& queue_of(size_t worker) { return queues[worker % queues.size()]; }
  // Whether the jobs' buffers are within their bound.
  bool has_room_for_jobs() const;
  void count(Importer::Result result);
  // For the log, as "5 of 7 items VERB and 2 left out, in 1.0 s".
  std::string summary(std::string_view verb, Millis began_at) const;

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
  Importer importer;
  Counters counters{};
  std::atomic<size_t> held_bytes = 0;  // by jobs
  std::vector<Mailbox> mailboxes;      // one a worker
  std::vector<JobQueue> queues;

  std::atomic<Speaks> speaks = Speaks::kBoth;
  std::atomic<bool> is_failing = false;  // the predecessor, when it was last asked
  std::atomic<Problem> problem = Problem::kNone;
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
