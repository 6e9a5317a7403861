// The commands that change an item, and what all commands share.
#include "service/executor.h"

#include "service/command_handler.h"
#include "service/expiry.h"

namespace ringcache::service {
namespace {

using protocol::Outcome;
using protocol::Request;
using protocol::StoreMode;
using store::Entry;
using store::Status;
using store::time_to_live;

constexpr size_t kCopiedBytesPerRequest = 1024;

Outcome to_outcome(Status status) {
  switch (status) {
    case Status::kOk: return Outcome::kOk;
    case Status::kNotFound: return Outcome::kNotFound;
    case Status::kNotStored: return Outcome::kNotStored;
    case Status::kExists: return Outcome::kExists;
    case Status::kNotNumeric: return Outcome::kNotNumeric;
    case Status::kTooLarge: return Outcome::kTooLarge;
    case Status::kTimedOut: return Outcome::kTimedOut;
    case Status::kNoMemory:
    case Status::kBusy: break;
  }
  return Outcome::kNoMemory;
}

store::Write::Mode to_store_mode(StoreMode mode) {
  using Mode = store::Write::Mode;
  switch (mode) {
    case StoreMode::kAdd: return Mode::kAdd;
    case StoreMode::kReplace: return Mode::kReplace;
    case StoreMode::kAppend: return Mode::kAppend;
    case StoreMode::kPrepend: return Mode::kPrepend;
    case StoreMode::kSet: break;
  }
  return Mode::kSet;
}

bool is_error_reply(const Request& request, std::string_view reply) {
  using protocol::binary::Header;
  using enum protocol::binary::Status;
  if (request.dialect != protocol::Dialect::kBinary) return is_error_line(reply);
  if (reply.size() < sizeof(Header)) return false;
  const protocol::binary::Status status{Header::read(reply.data()).status};
  return status != kOk && status != kNotFound && status != kExists && status != kNotStored;
}

}  // namespace

[[gnu::noinline]] std::optional<Executor::Result> Executor::follow_predecessor(const Call& call,
                                                                               store::Upload* upload) {
  using enum Predecessor::Verdict::Kind;
  const Fetch* fetched = fetched_ != nullptr && !fetched_->is_of_flash() ? fetched_ : nullptr;
  const bool is_overdue = fetched != nullptr && is_overdue_;
  if (fetched != nullptr) offer(nullptr, false);
  const char* reply = call.replies.cursor();
  Predecessor::Verdict verdict =
      predecessor_->ask({call.request, call.hash, upload, fetched, is_overdue, call.replies});
  switch (verdict.kind) {
    case kRun: return std::nullopt;
    case kWait: fetch_ = std::move(verdict.fetch); return Result::kDeferred;
    case kFailed: give_up(call, Status::kTimedOut); break;
    case kAnswered: errors_ += is_error_reply(call.request, {reply, call.replies.cursor()}) ? 1 : 0; break;
  }
  return Result::kDone;
}

Executor::Result Executor::run_other(const Call& call) {
  const Request& request = call.request;
  if (request.is_plain_get()) return get(call);
  if (request.is<protocol::MetaGet>()) return meta_get(call);
  if (request.is<protocol::Delete>()) return erase(call);
  if (request.is<protocol::Adjust>()) return adjust(call);
  if (request.is<protocol::Inspect>()) return inspect(call);
  if (const auto* touch = request.get_if<protocol::Touch>())
    return get_through_entry(call, touch->new_exptime);
  return get_through_entry(call, request.as<protocol::Get>().new_exptime);
}

Seconds Executor::server_time(int64_t exptime) const { return to_server_time(exptime, now_, clock_); }

std::optional<Seconds> Executor::server_time_if(std::optional<int64_t> exptime) const {
  return exptime ? std::optional(server_time(*exptime)) : std::nullopt;
}

int64_t Executor::ttl_asked(std::optional<int64_t> exptime) const {
  return exptime ? time_to_live(server_time(*exptime), now_) : -1;
}

store::Write Executor::describe_write(const Request& request) const {
  const auto& command = request.as<protocol::Store>();
  return {.mode = to_store_mode(command.mode),
          .attributes = {.flags = command.flags,
                         .expiry = server_time(command.exptime),
                         .cas = command.new_cas,
                         .binary_key = request.base64_key},
          .expected_cas = command.expected_cas,
          .older_cas_is_stale = command.older_cas_is_stale,
          .create = command.create,
          .is_meta = request.dialect == protocol::Dialect::kMeta};
}

Status Executor::begin_upload(const Call& call, store::Upload& upload) {
  const Request& request = call.request;
  const auto& command = request.as<protocol::Store>();
  return upload.begin(store_.shard_of(call.hash), now_, request.key, command.flags, command.value_size);
}

[[gnu::flatten]] Executor::Result Executor::write(const Call& call, const store::Value& value) {
  const store::Write how = describe_write(call.request);
  Entry entry = open(call);
  if (entry && entry->on_flash()) [[unlikely]] {
    if (const auto result = bring_back(call, entry)) return *result;
  }
  const Status status = store::write(entry, how, value);
  effort_ += entry.effort();
  // An append copies the old value too.
  if (status == Status::kOk) effort_ += (entry->value_size() - value.size()) / kCopiedBytesPerRequest;
  if (status == Status::kBusy) return Result::kRetry;
  count_write(call, status,
              entry ? band_of(entry.item())
                    : store::band_of_size(sizeof(store::Item) + call.request.key.size() + value.size()));
  if (observers_.active()) observe(describe_event(observe::KeyEvent::Kind::kStore, call, entry), status);
  const bool stored = status == Status::kOk;
  chains_met_ += stored && entry->chained ? 1 : 0;
  answer_outcome(call, status,
                 {.size = stored ? entry->value_size() : call.request.as<protocol::Store>().value_size,
                  .cas = stored ? entry->cas : 0});
  return Result::kDone;
}

void Executor::refuse(const Call& call, Status why) {
  const store::Write how = describe_write(call.request);
  // A timeout is the predecessor's own, which has seen to the key.
  if (predecessor_ != nullptr && why != Status::kTimedOut && store::refusal_removes(how))
    predecessor_->forget(call.request.key);
  Entry entry = open(call);
  store::refuse(entry, how);
  count_write(call, why, 0);
  if (observers_.active()) observe(describe_event(observe::KeyEvent::Kind::kStore, call, entry), why);
  answer_outcome(call, why, {});
}

void Executor::give_up(const Call& call, Status why) {
  if (call.request.is<protocol::Store>()) {
    refuse(call, why);
  } else if (call.request.is<protocol::Get, protocol::MetaGet>()) {
    ++counters_.get_misses;
    call.replies.advance_to(protocol::write_miss(call.replies.cursor(), call.request));
  } else {
    answer_outcome(call, why, {});
  }
}

void Executor::count_write(const Call& call, Status status, store::Band band) {
  if (status == Status::kTooLarge || status == Status::kNoMemory) [[unlikely]] {
    ++(status == Status::kTooLarge ? counters_.store_too_large : counters_.store_no_memory);
    return;
  }
  if (status == Status::kTimedOut) [[unlikely]]
    return;
  observe::BandCounters& counts = counters_.bands[band];
  const auto& command = call.request.as<protocol::Store>();
  if (!command.expected_cas || (command.mode != StoreMode::kSet && command.mode != StoreMode::kReplace)) {
    ++counts.plain_sets;
  } else if (status == Status::kNotFound) {
    ++counters_.cas_misses[band];
  } else {
    ++(status == Status::kOk ? counts.cas_hits : counts.cas_badval);
  }
}

Executor::Result Executor::erase(const Call& call) {
  const auto& command = call.request.as<protocol::Delete>();
  Entry entry = open(call);
  // Afterwards there is no item to describe.
  const observe::KeyEvent event = describe_event(observe::KeyEvent::Kind::kDelete, call, entry);
  const Status status = store::erase(entry, {.expected_cas = command.expected_cas,
                                             .invalidate = command.invalidate,
                                             .value_only = command.value_only,
                                             .new_expiry = server_time_if(command.new_exptime),
                                             .new_flags = command.new_flags,
                                             .new_cas = command.new_cas});
  if (status == Status::kBusy) return Result::kRetry;
  if (status != Status::kOk) {
    ++counters_.delete_misses;
    if (status == Status::kNotFound) insight_.on_delete_miss(call.hash, now_);
  } else if (!command.invalidate) {
    ++counters_.bands[event.band].delete_hits;
  }
  if (observers_.active()) observe(event, status);
  answer_outcome(call, status, {});
  return Result::kDone;
}

Executor::Result Executor::adjust(const Call& call) {
  const auto& command = call.request.as<protocol::Adjust>();
  Entry entry = open(call);
  if (entry && entry->on_flash()) [[unlikely]] {
    if (const auto result = bring_back(call, entry)) return *result;
  }
  const store::Adjusted adjusted = store::adjust(entry, {.delta = command.delta,
                                                         .down = command.down,
                                                         .expected_cas = command.expected_cas,
                                                         .new_expiry = server_time_if(command.new_exptime),
                                                         .create_with_expiry = expiry_if_created(command),
                                                         .initial = command.initial,
                                                         .new_cas = command.new_cas,
                                                         .binary_key = call.request.base64_key});
  if (adjusted.status == Status::kBusy) return Result::kRetry;
  if (adjusted.status == Status::kNotFound) ++(command.down ? counters_.decr_misses : counters_.incr_misses);
  if (adjusted.status != Status::kOk) {
    answer_outcome(call, adjusted.status, {});
    return Result::kDone;
  }
  observe::BandCounters& band = counters_.bands[band_of(entry.item())];
  if (!adjusted.created) ++(command.down ? band.decr_hits : band.incr_hits);
  answer_outcome(call, Status::kOk,
                 {.cas = entry->cas,
                  .number = adjusted.number,
                  .ttl_before = time_to_live(adjusted.expiry, entry.now()),
                  .ttl_touched = ttl_asked(command.new_exptime),
                  .ttl_created = adjusted.created ? ttl_asked(command.create_exptime) : -1,
                  .created = adjusted.created});
  return Result::kDone;
}

void Executor::answer_outcome(const Call& call, Status status, const protocol::Facts& facts) {
  const Outcome outcome = to_outcome(status);
  if (outcome > Outcome::kExists) [[unlikely]]
    ++errors_;
  call.replies.advance_to(protocol::write_outcome(call.replies.cursor(), call.request, outcome, facts));
}

[[gnu::noinline]] observe::KeyEvent Executor::describe_event(observe::KeyEvent::Kind kind, const Call& call,
                                                             const Entry& entry) {
  return {.kind = kind,
          .fd = call.fd,
          .request = call.request,
          .miss = entry.miss(),
          .band = entry ? band_of(entry.item()) : store::Band{0},
          .size = entry ? entry->value_size() : 0,
          .expiry = entry ? entry->expiry : 0};
}

void Executor::observe(observe::KeyEvent event, Status status) {
  event.status = status;
  observers_.note(event);
}

}  // namespace ringcache::service
