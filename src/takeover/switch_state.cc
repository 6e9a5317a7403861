#include "takeover/switch_state.h"

namespace ringcache::takeover {
namespace {

constexpr size_t kMostPendingDeletions = 250'000;

}  // namespace

SwitchState::SwitchState(store::Store& its_store, const Clock& its_clock, const Log& its_log,
                         Millis its_timeout, size_t queue_count)
    : store(its_store),
      clock(its_clock),
      log(its_log),
      timeout(its_timeout),
      failures(its_log, its_clock),
      importer(its_store, its_clock),
      mailboxes(its_store.options().workers),
      queues(queue_count) {}

bool SwitchState::advance_to(Phase phase) {
  {
    const LockGuard guard(mutex_);
    if (phase <= phase_) return false;
    if (phase >= Phase::kCopying) {
      for (const std::string& key : std::exchange(keys_to_delete_, {})) importer.settle(store.key(key).hash);
      for (const std::string& key : std::exchange(keys_being_deleted_, {}))
        importer.settle(store.key(key).hash);
      has_pending_deletions_ = false;
    }
    phase_ = phase;
  }
  wake_workers();
  return true;
}

void SwitchState::wake_workers() {
  for (const Mailbox& mailbox : mailboxes) {
    if (mailbox.wake_worker) mailbox.wake_worker();
  }
}

bool SwitchState::end(Problem its_problem) {
  if (phase_ == Phase::kDone) return false;
  importer.close();
  problem = its_problem;
  if (!advance_to(Phase::kDone)) return false;
  for (JobQueue& queue : queues) queue.close();
  importer.free_settled_keys();
  return true;
}

// While it relays, the store is empty and leaves its memory to them.
bool SwitchState::has_room_for_jobs() const {
  return held_bytes <= std::max(256 * kMiB, store.memory_limit());
}

void SwitchState::count(Importer::Result result) {
  if (result != Importer::Result::kOutdated)
    (result == Importer::Result::kStored ? counters.copied : counters.left_out)
        .fetch_add(1, std::memory_order_relaxed);
}

std::string SwitchState::summary(std::string_view verb, Millis began_at) const {
  return fmt::format("{} of {} items {} and {} left out, in {:.1f} s", counters.copied.load(),
                     counters.total.load(), verb, counters.left_out.load(),
                     static_cast<double>(clock.now_ms() - began_at) / 1000);
}

void SwitchState::forget(std::string_view key) {
  {
    const LockGuard guard(mutex_);
    if (phase_ >= Phase::kCopying) return importer.settle(store.key(key).hash);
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
    while (!keys_to_delete_.empty() && keys_being_deleted_.size() < kKeysAtOnce)
      keys_being_deleted_.push_back(keys_to_delete_.extract(keys_to_delete_.begin()).value());
    keys = keys_being_deleted_;
    has_pending_deletions_ = !keys.empty();
    if (keys.empty()) return;
  }
}

}  // namespace ringcache::takeover
