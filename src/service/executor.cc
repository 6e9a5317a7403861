// The commands that change an item, and what all commands share.
#include "service/executor.h"

#include "service/expiry.h"

namespace ringcache::service {
namespace {

using protocol::Op;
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

std::optional<uint64_t> expected_cas(const Request& request) {
  return request.has_cas ? std::optional(request.cas) : std::nullopt;
}

}  // namespace

bool Executor::run_other(const Call& call) {
  switch (call.request.op) {
    case Op::kStore: return write(call, {.bytes = call.request.value});
    case Op::kMetaGet: return meta_get(call);
    case Op::kDelete: return erase(call);
    case Op::kAdjust: return adjust(call);
    case Op::kInspect: return inspect(call);
    default: return get_through_entry(call);
  }
}

Seconds Executor::server_time(int64_t exptime) const { return to_server_time(exptime, now_, clock_); }

std::optional<Seconds> Executor::server_time_if(bool given, int64_t exptime) const {
  return given ? std::optional(server_time(exptime)) : std::nullopt;
}

std::optional<Seconds> Executor::expiry_if_created(const Request& request) const {
  return server_time_if(request.create,
                        request.touch_after_create ? request.exptime : request.create_exptime);
}

int64_t Executor::ttl_asked(bool given, int64_t exptime) const {
  return given ? time_to_live(server_time(exptime), now_) : -1;
}

store::Write Executor::describe_write(const Request& request) const {
  return {.mode = to_store_mode(request.mode),
          .attributes = {.flags = request.flags,
                         .expiry = server_time(request.exptime),
                         .cas = request.new_cas,
                         .binary_key = request.base64_key},
          .expected_cas = expected_cas(request),
          .older_cas_is_stale = request.invalidate,
          .create = request.create,
          .is_meta = request.dialect == protocol::Dialect::kMeta};
}

Status Executor::begin_upload(const Call& call, store::Upload& upload) {
  const Request& request = call.request;
  sample(request);
  return upload.begin(store_.shard_of(call.hash), now_, request.key, request.flags, request.value_size);
}

bool Executor::write(const Call& call, const store::Value& value) {
  const store::Write how = describe_write(call.request);
  Entry entry = open(call);
  const Status status = store::write(entry, how, value);
  effort_ += entry.effort();
  // An append copies the old value too.
  if (status == Status::kOk) effort_ += (entry->value_size() - value.size()) / kCopiedBytesPerRequest;
  if (status == Status::kBusy) return false;
  count_write(call, status,
              entry ? band_of(entry.item())
                    : store::band_of_size(sizeof(store::Item) + call.request.key.size() + value.size()));
  if (observers_.active()) observe(describe_event(observe::KeyEvent::Kind::kStore, call, entry), status);
  const bool stored = status == Status::kOk;
  answer_outcome(
      call, status,
      {.size = stored ? entry->value_size() : call.request.value_size, .cas = stored ? entry->cas : 0});
  return true;
}

void Executor::refuse(const Call& call, Status why) {
  Entry entry = open(call);
  store::refuse(entry, describe_write(call.request));
  count_write(call, why, 0);
  if (observers_.active()) observe(describe_event(observe::KeyEvent::Kind::kStore, call, entry), why);
  answer_outcome(call, why, {});
}

void Executor::give_up(const Call& call) {
  if (call.request.op == Op::kStore) {
    refuse(call, Status::kNoMemory);
  } else if (call.request.op == Op::kGet || call.request.op == Op::kMetaGet) {
    ++counters_.get_misses;
    call.replies.advance_to(protocol::write_miss(call.replies.cursor(), call.request));
  } else {
    answer_outcome(call, Status::kNoMemory, {});
  }
}

void Executor::count_write(const Call& call, Status status, store::Band band) {
  if (status == Status::kTooLarge || status == Status::kNoMemory) [[unlikely]] {
    ++(status == Status::kTooLarge ? counters_.store_too_large : counters_.store_no_memory);
    return;
  }
  observe::BandCounters& counts = counters_.bands[band];
  ++counts.cmd_set;
  const Request& request = call.request;
  if (!request.has_cas || (request.mode != StoreMode::kSet && request.mode != StoreMode::kReplace)) return;
  if (status == Status::kNotFound) {
    ++counters_.cas_misses;
  } else {
    ++(status == Status::kOk ? counts.cas_hits : counts.cas_badval);
  }
}

bool Executor::erase(const Call& call) {
  const Request& request = call.request;
  Entry entry = open(call);
  // Afterwards there is no item to describe.
  const observe::KeyEvent event = describe_event(observe::KeyEvent::Kind::kDelete, call, entry);
  const Status status =
      store::erase(entry, {.expected_cas = expected_cas(request),
                           .invalidate = request.invalidate,
                           .value_only = request.value_only,
                           .new_expiry = server_time_if(request.has_exptime, request.exptime),
                           .new_flags = request.flags,
                           .new_cas = request.new_cas});
  if (status == Status::kBusy) return false;
  if (status != Status::kOk) {
    ++counters_.delete_misses;
  } else if (!request.invalidate) {
    ++counters_.bands[event.band].delete_hits;
  }
  if (observers_.active()) observe(event, status);
  answer_outcome(call, status, {});
  return true;
}

bool Executor::adjust(const Call& call) {
  const Request& request = call.request;
  Entry entry = open(call);
  const store::Adjusted adjusted =
      store::adjust(entry, {.delta = request.delta,
                            .down = request.down,
                            .expected_cas = request.cas,
                            .new_expiry = server_time_if(request.has_exptime, request.exptime),
                            .create_with_expiry = expiry_if_created(request),
                            .initial = request.initial,
                            .new_cas = request.new_cas,
                            .binary_key = request.base64_key});
  if (adjusted.status == Status::kBusy) return false;
  if (adjusted.status == Status::kNotFound) ++(request.down ? counters_.decr_misses : counters_.incr_misses);
  if (adjusted.status != Status::kOk) {
    answer_outcome(call, adjusted.status, {});
    return true;
  }
  observe::BandCounters& band = counters_.bands[band_of(entry.item())];
  if (!adjusted.created) ++(request.down ? band.decr_hits : band.incr_hits);
  answer_outcome(call, Status::kOk,
                 {.cas = entry->cas,
                  .number = adjusted.number,
                  .ttl_before = time_to_live(adjusted.expiry, entry.now()),
                  .ttl_touched = ttl_asked(request.has_exptime, request.exptime),
                  .ttl_created = ttl_asked(adjusted.created, request.create_exptime),
                  .created = adjusted.created});
  return true;
}

void Executor::answer_outcome(const Call& call, Status status, const protocol::Facts& facts) {
  call.replies.advance_to(
      protocol::write_outcome(call.replies.cursor(), call.request, to_outcome(status), facts));
}

observe::KeyEvent Executor::describe_event(observe::KeyEvent::Kind kind, const Call& call,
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
