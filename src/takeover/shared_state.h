#pragma once

#include <set>
#include <span>

#include "base/log_limiter.h"
#include "takeover/figures.h"
#include "takeover/importer.h"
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
class SharedState {
 public:
  struct Counters {
    std::atomic<uint64_t> total, listed, copied, left_out, relayed, fetched, errors;
  };

  SharedState(store::Store& its_store, const Clock& its_clock, const Log& its_log, Millis its_timeout,
              size_t queue_count);

  Phase phase() const { return phase_; }
  // False if the phase is that or a later one already.
  bool advance_to(Phase phase);
  void wake_workers();
  // Ends the takeover, with `problem` as the reason. False if it had ended.
  bool end(Problem problem);
  JobQueue& queue_of(size_t worker) { return queues[worker % queues.size()]; }
  void count(Importer::Result result);

  // The key's value on the predecessor must not be served again. While relaying, it is deleted there before
  // anything else is relayed.
  void forget(std::string_view key);
  // Calls `send` with some of those keys at a time, until none is left or it throws. One thread at a time
  // gets in.
  void pay_deletions(const std::function<void(std::span<const std::string>)>& send);
  bool owes_deletions() const { return owes_deletions_; }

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
  std::set<std::string, std::less<>> owed_ GUARDED_BY(mutex_);
  std::vector<std::string> being_paid_ GUARDED_BY(mutex_);
  std::atomic<bool> owes_deletions_ = false;  // either has any
  Mutex payer_mutex_;
};

// Whether a request leaves its key, and all else, as it is.
bool only_reads(const protocol::Request& request);

}  // namespace ringcache::takeover
