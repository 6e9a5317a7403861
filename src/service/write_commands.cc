// The commands that change an item.
#include "service/commands.h"

namespace ringcache::service {
namespace {

using observe::RequestOutcome;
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

store::Write describe_write(const CacheView& cache, const Request& request) {
  const auto& command = request.as<protocol::Store>();
  return {.mode = to_store_mode(command.mode),
          .attributes = {.flags = command.flags,
                         .expiry = cache.server_time(command.exptime),
                         .cas = command.new_cas,
                         .binary_key = request.base64_key},
          .expected_cas = command.expected_cas,
          .older_cas_is_stale = command.older_cas_is_stale,
          .create = command.create,
          .is_meta = request.dialect == protocol::Dialect::kMeta};
}

void answer_change(const Call& call, Status status, const protocol::Facts& facts) {
  call.replies.advance_to(
      protocol::write_outcome(call.replies.cursor(), call.request, to_outcome(status), facts));
}

// Gives a stub or a packed item its plain value back, in memory. Returns nothing if the request can then go
// on, and otherwise the Attempt with which it ends.
std::optional<Attempt> bring_back(const Call& call, Entry& entry, std::string_view value) {
  const Status status = entry.bring_back(value);
  if (status == Status::kOk) return std::nullopt;
  const uint64_t effort = value.size() / kCopiedBytesPerRequest;
  if (status == Status::kBusy) return Attempt{.end = Attempt::End::kNeedsMemory, .effort = effort};
  return Attempt{.effort = effort, .outcome = give_up_with_error(call, status)};
}

// Calls `bring_back` for a stub, if the request needs its value. If the value is late, the request gets an
// error and not a miss, since a client that is told of no such key may rely on its being gone.
[[gnu::noinline]] std::optional<Attempt> bring_back_from_flash(const CacheView& cache, const Call& call,
                                                               Entry& entry) {
  const FlashReads::Value value = cache.flash->value_for(call, entry);
  if (value.is_late) {
    entry.note_use();
    return Attempt{.outcome = give_up_with_error(call, Status::kTimedOut)};
  }
  if (value.is_missing)
    return Attempt{.end = Attempt::End::kNeedsFlashRead, .wanted = FlashReads::Wanted::of(entry.item())};
  return value.fetch != nullptr ? bring_back(call, entry, value.bytes) : std::nullopt;
}

// Calls `bring_back` for a packed item, if the store is an append or a prepend.
[[gnu::noinline]] std::optional<Attempt> unpack_to_join(const CacheView& cache, const Call& call,
                                                        Entry& entry) {
  const StoreMode mode = call.request.as<protocol::Store>().mode;
  if (mode != StoreMode::kAppend && mode != StoreMode::kPrepend) return std::nullopt;
  const std::string_view value = unpack(cache, entry);
  return entry ? bring_back(call, entry, value) : std::nullopt;
}

}  // namespace

Attempt write(const CacheView& cache, const Call& call) {
  const auto& command = call.request.as<protocol::Store>();
  const store::Write how = describe_write(cache, call.request);
  Entry entry = cache.open(call);
  if (entry && entry->on_flash()) [[unlikely]] {
    if (const auto attempt = bring_back_from_flash(cache, call, entry)) return *attempt;
  } else if (entry && entry->packed) [[unlikely]] {
    if (const auto attempt = unpack_to_join(cache, call, entry)) return *attempt;
  }
  const Status status = store::write(entry, how, {command.value, call.upload});
  if (status == Status::kBusy) return {.end = Attempt::End::kNeedsMemory, .effort = entry.effort()};
  const bool stored = status == Status::kOk;
  RequestOutcome outcome = outcome_of(entry, status);
  outcome.asked_expiry = how.attributes.expiry;
  const uint32_t size = stored ? outcome.size : command.value_size;
  answer_change(call, status, {.size = size, .cas = stored ? entry->cas : 0});
  // An append has copied the old value too.
  return {.met_chain = stored && entry->chained,
          .effort = entry.effort() + (size - command.value_size) / kCopiedBytesPerRequest,
          .outcome = outcome};
}

Attempt erase(const CacheView& cache, const Call& call) {
  const auto& command = call.request.as<protocol::Delete>();
  Entry entry = cache.open(call);
  // The outcome describes the item, so it is made before the item is removed.
  RequestOutcome outcome = outcome_of(entry, Status::kOk);
  outcome.status = store::erase(entry, {.expected_cas = command.expected_cas,
                                        .invalidate = command.invalidate,
                                        .value_only = command.value_only,
                                        .new_expiry = cache.server_time_if(command.new_exptime),
                                        .new_flags = command.new_flags,
                                        .new_cas = command.new_cas});
  if (outcome.status == Status::kBusy) return {.end = Attempt::End::kNeedsMemory};
  answer_change(call, outcome.status, {});
  return {.outcome = outcome};
}

Attempt adjust(const CacheView& cache, const Call& call) {
  const auto& command = call.request.as<protocol::Adjust>();
  Entry entry = cache.open(call);
  if (entry && entry->on_flash()) [[unlikely]] {
    if (const auto attempt = bring_back_from_flash(cache, call, entry)) return *attempt;
  }
  const store::Adjusted adjusted =
      store::adjust(entry, {.delta = command.delta,
                            .down = command.down,
                            .expected_cas = command.expected_cas,
                            .new_expiry = cache.server_time_if(command.new_exptime),
                            .create_with_expiry = cache.expiry_if_created(command),
                            .initial = command.initial,
                            .new_cas = command.new_cas,
                            .binary_key = call.request.base64_key});
  if (adjusted.status == Status::kBusy) return {.end = Attempt::End::kNeedsMemory};
  RequestOutcome outcome = outcome_of(entry, adjusted.status);
  outcome.created = adjusted.created;
  if (adjusted.status != Status::kOk) {
    answer_change(call, adjusted.status, {});
    return {.outcome = outcome};
  }
  answer_change(call, Status::kOk,
                {.cas = entry->cas,
                 .number = adjusted.number,
                 .ttl_before = time_to_live(adjusted.expiry, entry.now()),
                 .ttl_touched = cache.ttl_asked(command.new_exptime),
                 .ttl_created = adjusted.created ? cache.ttl_asked(command.create_exptime) : -1,
                 .created = adjusted.created});
  return {.outcome = outcome};
}

RequestOutcome refuse_write(const CacheView& cache, const Call& call, Status why) {
  const store::Write how = describe_write(cache, call.request);
  Entry entry = cache.open(call);
  store::refuse(entry, how);
  answer_change(call, why, {});
  RequestOutcome outcome = outcome_of(entry, why);
  outcome.asked_expiry = how.attributes.expiry;
  return outcome;
}

bool refusal_removes(const CacheView& cache, const Request& request) {
  return store::refusal_removes(describe_write(cache, request));
}

RequestOutcome give_up_with_error(const Call& call, Status why) {
  answer_change(call, why, {});
  return {.status = why, .is_given_up = true};
}

}  // namespace ringcache::service
