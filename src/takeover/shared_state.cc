#include "takeover/shared_state.h"

namespace ringcache::takeover {
namespace {

constexpr size_t kMostOwedDeletions = 250'000;

}  // namespace

SharedState::SharedState(store::Store& its_store, const Clock& its_clock, const Log& its_log,
                         Millis its_timeout, size_t queue_count)
    : store(its_store),
      clock(its_clock),
      log(its_log),
      timeout(its_timeout),
      failures(its_log, its_clock),
      importer(its_store, its_clock),
      mailboxes(its_store.options().workers),
      queues(queue_count) {}

bool SharedState::advance_to(Phase phase) {
  {
    const LockGuard guard(mutex_);
    if (phase <= phase_) return false;
    if (phase >= Phase::kCopying) {
      for (const std::string& key : std::exchange(owed_, {})) importer.settle(store.key(key).hash);
      for (const std::string& key : std::exchange(being_paid_, {})) importer.settle(store.key(key).hash);
      owes_deletions_ = false;
    }
    phase_ = phase;
  }
  wake_workers();
  return true;
}

void SharedState::wake_workers() {
  for (const Mailbox& mailbox : mailboxes) {
    if (mailbox.wake_worker) mailbox.wake_worker();
  }
}

bool SharedState::end(Problem its_problem) {
  if (phase_ == Phase::kDone) return false;
  importer.close();
  problem = its_problem;
  if (!advance_to(Phase::kDone)) return false;
  for (JobQueue& queue : queues) queue.close();
  importer.free_notes();
  return true;
}

void SharedState::count(Importer::Result result) {
  if (result != Importer::Result::kOutdated)
    (result == Importer::Result::kStored ? counters.copied : counters.left_out)
        .fetch_add(1, std::memory_order_relaxed);
}

void SharedState::forget(std::string_view key) {
  {
    const LockGuard guard(mutex_);
    if (phase_ >= Phase::kCopying) return importer.settle(store.key(key).hash);
    if (owed_.size() == kMostOwedDeletions) {
      return failures.warning(
          "owed",
          "over {} keys could not be changed on the predecessor, and further ones keep their "
          "old values there; flush it if it comes back",
          kMostOwedDeletions);
    }
    owed_.emplace(key);
    if (owes_deletions_.exchange(true)) return;
  }
  queues.front().nudge();
}

// After a failure, the keys that were being paid are the first to be sent again.
void SharedState::pay_deletions(const std::function<void(std::span<const std::string>)>& send) {
  constexpr size_t kKeysAtOnce = 4096;
  const LockGuard payer(payer_mutex_);
  for (std::vector<std::string> keys;; send(keys)) {
    const LockGuard guard(mutex_);
    if (!keys.empty()) being_paid_.clear();
    while (!owed_.empty() && being_paid_.size() < kKeysAtOnce)
      being_paid_.push_back(owed_.extract(owed_.begin()).value());
    keys = being_paid_;
    owes_deletions_ = !keys.empty();
    if (keys.empty()) return;
  }
}

bool only_reads(const protocol::Request& request) {
  if (const auto* get = request.get_if<protocol::Get>()) return !get->new_exptime;
  if (const auto* get = request.get_if<protocol::MetaGet>())
    return !get->new_exptime && !get->create_exptime && get->recache_exptime == 0;
  return request.is<protocol::Inspect>();
}

}  // namespace ringcache::takeover
