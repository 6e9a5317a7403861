// What the commands do when they meet a stub, whose value is on flash.
#include "service/executor.h"

namespace ringcache::service {

using store::Entry;
using store::Status;

Executor::Result Executor::start_read(int fd) {
  fetch_ = flash_->fetch(wanted_, fd);
  lacks_buffer_ = !fetch_;
  return fetch_ ? Result::kDeferred : Result::kRetry;
}

// A value that cannot be had takes its item with it, or a later read could find what this one was told is
// gone.
bool Executor::take_from_flash(const Call& call, Entry& entry, FlashValue& value) {
  if (!FlashReads::needs_value(call.request, entry.item())) return true;
  const auto* fetch = static_cast<const FlashReads::ValueFetch*>(fetched_);
  if (!is_overdue_ && (fetch == nullptr || !fetch->is_for(entry.item()))) {
    wanted_ = FlashReads::Wanted::of(entry.item());
    return false;
  }
  ++flash_->counters().gets;
  if (is_overdue_ && !fetch->is_done()) flash_->note_timeout();
  if (const auto bytes = is_overdue_ ? std::nullopt : fetch->value_of(entry.item())) {
    value = {*bytes, fetch};
  } else {
    ++flash_->counters().misses;
    entry.remove(store::Removal::kEvicted);
  }
  return true;
}

[[gnu::noinline]] std::optional<Executor::Result> Executor::bring_back(const Call& call, Entry& entry) {
  FlashValue value;
  if (!take_from_flash(call, entry, value)) return Result::kDeferred;
  if (value.fetch == nullptr) return std::nullopt;
  const Status status = entry.bring_back(value.bytes);
  effort_ += value.bytes.size() / kKiB;
  if (status == Status::kOk) return std::nullopt;
  if (status == Status::kBusy) return Result::kRetry;
  if (call.request.is<protocol::Store>()) count_write(call, status, 0);
  answer_outcome(call, status, {});
  return Result::kDone;
}

// It is not worth a wait for memory, and so may fail.
void Executor::recache(const Call& call, Entry& entry, const FlashValue& value) {
  if (!flash_->should_recache(call.hash, value.bytes.size())) return;
  if (entry.bring_back(value.bytes) == Status::kOk) ++flash_->counters().recached;
  effort_ += entry.effort() + value.bytes.size() / kKiB;
}

}  // namespace ringcache::service
