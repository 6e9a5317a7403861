#include "takeover/switch_state.h"

namespace ringcache::takeover {
namespace {

constexpr size_t kMostPendingDeletions = 250'000;

}  // namespace

SwitchState::SwitchState(store::Store& its_store, const Clock& its_clock, const Log& its_log,
                         Millis its_timeout)
    : Import(its_store, its_clock),
      store(its_store),
      clock(its_clock),
      log(its_log),
      timeout(its_timeout),
      failures(its_log, its_clock),
      queues(mailboxes.size()) {}

bool SwitchState::advance_to(Phase phase) {
  {
    const LockGuard guard(mutex_);
    if (phase <= phase_) return false;
    if (phase >= Phase::kCopying) {
      // Settling may find no memory, so the keys stay until all are settled.
      for (const std::string& key : keys_to_delete_) importer.settle(key);
      for (const std::string& key : keys_being_deleted_) importer.settle(key);
      keys_to_delete_ = decltype(keys_to_delete_)();
      keys_being_deleted_.clear();
      has_pending_deletions_ = false;
    }
    phase_ = phase;
  }
  wake_workers();
  return true;
}

bool SwitchState::end_takeover(Problem its_problem) {
  if (!end(its_problem)) return false;
  advance_to(Phase::kDone);
  for (JobQueue& queue : queues) queue.close();
  return true;
}

// A predecessor that has kept one request waiting for too long is not given more, so the rest of a pipeline
// does not wait all over again.
bool SwitchState::submit(size_t worker, const std::shared_ptr<Job>& job, Millis now) {
  constexpr Millis kMargin = 100;
  JobQueue& queue = queues[worker];
  job->deadline = now + timeout;
  job->count_bytes();
  const Millis since = queue.waiting_since;
  const bool is_stalled = since != 0 && now - since >= (is_failing ? kMargin : timeout - kMargin);
  return !is_stalled && has_room_for_jobs() && queue.push(job);
}

// While the server relays, its store is empty, so the jobs may use that memory.
bool SwitchState::has_room_for_jobs() const {
  return held_bytes <= std::max(256 * kMiB, store.memory_limit());
}

void SwitchState::forget(std::string_view key) {
  {
    const LockGuard guard(mutex_);
    if (phase_ >= Phase::kCopying) return importer.settle(key);
    if (keys_to_delete_.size() == kMostPendingDeletions) {
      return failures.warning("deletions",
                              "over {} keys could not be changed on the predecessor, and further ones keep "
                              "their old values there; flush it if it comes back",
                              kMostPendingDeletions);
    }
    keys_to_delete_.emplace(key);
    if (has_pending_deletions_.exchange(true)) return;
  }
  queues.front().nudge();
}

void SwitchState::forget_failed_change(const Job& job) {
  if (job.kind == Job::Kind::kRelay && voids_value(job.request)) forget(job.request.key);
}

// After a failure, the keys that were under way are the first to be sent again.
void SwitchState::send_deletions(const std::function<void(std::span<const std::string>)>& send) {
  constexpr size_t kKeysAtOnce = 4096;
  const LockGuard sender(sender_mutex_);
  for (std::vector<std::string> keys;; send(keys)) {
    const LockGuard guard(mutex_);
    if (!keys.empty()) keys_being_deleted_.clear();
    keys_being_deleted_.reserve(std::min(kKeysAtOnce, keys_being_deleted_.size() + keys_to_delete_.size()));
    while (!keys_to_delete_.empty() && keys_being_deleted_.size() < kKeysAtOnce)
      keys_being_deleted_.push_back(keys_to_delete_.extract(keys_to_delete_.begin()).value());
    keys = keys_being_deleted_;
    has_pending_deletions_ = !keys.empty();
    if (keys.empty()) return;
  }
}

}  // namespace ringcache::takeover
