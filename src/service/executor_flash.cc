// What the commands do when they meet a stub, whose value is on flash.
#include "service/executor.h"

namespace ringcache::service {

using store::Entry;
using store::Status;

Executor::Result Executor::start_read(const Call& call) {
  fetch_ = flash_->fetch(wanted_, call.fd, call.replies.section_bytes());
  lacks_buffer_ = !fetch_;
  return fetch_ ? Result::kDeferred : Result::kRetry;
}

// A value that is damaged or gives a read error takes its item with it. One that is only late is kept.
std::optional<Executor::Result> Executor::take_from_flash(const Call& call, Entry& entry, FlashValue& value) {
  if (!FlashReads::needs_value(call.request, entry.item())) return std::nullopt;
  const auto* fetch = static_cast<const FlashReads::ValueFetch*>(fetched_);
  if (!is_overdue_ && (fetch == nullptr || !fetch->is_for(entry.item()))) {
    wanted_ = FlashReads::Wanted::of(entry.item());
    return Result::kDeferred;
  }
  ++flash_->counters().gets;
  if (is_overdue_ && !fetch->is_done()) flash_->note_timeout();
  const bool is_late = is_overdue_ || fetch->was_skipped();
  if (const auto bytes = is_late ? std::nullopt : fetch->value_of(entry.item())) {
    value = {*bytes, fetch};
    return std::nullopt;
  }
  ++flash_->counters().misses;
  if (is_late) {
    answer_without_value(call, entry);
    return Result::kDone;
  }
  entry.remove(store::Removal::kEvicted);
  return std::nullopt;
}

// Answers a request whose item stays, though its value cannot be read for now. A read may miss. A change gets
// an error, since a client that is told of no such key may rely on its being gone. The reply to a `gat` has
// no place for an error about one key, so it misses, and its item gets the new expiry time.
void Executor::answer_without_value(const Call& call, Entry& entry) {
  const auto* get = call.request.get_if<protocol::Get>();
  const auto* meta = call.request.get_if<protocol::MetaGet>();
  entry.note_use();
  if (get != nullptr && get->new_exptime) entry.set_expiry(server_time(*get->new_exptime));
  if (get != nullptr || (meta != nullptr && !meta->new_exptime && !meta->create_exptime)) {
    ++counters_.get_misses;
    call.replies.advance_to(protocol::write_miss(call.replies.cursor(), call.request));
  } else {
    answer_outcome(call, Status::kTimedOut, {});
  }
}

[[gnu::noinline]] std::optional<Executor::Result> Executor::bring_back(const Call& call, Entry& entry) {
  FlashValue value;
  if (const auto result = take_from_flash(call, entry, value)) return result;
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
