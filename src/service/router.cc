#include "service/router.h"

#include "service/command_handler.h"

namespace ringcache::service {
namespace {

bool is_error_reply(const protocol::Request& request, std::string_view reply) {
  using protocol::binary::Header;
  using enum protocol::binary::Status;
  if (request.dialect != protocol::Dialect::kBinary) return is_error_line(reply);
  if (reply.size() < sizeof(Header)) return false;
  const protocol::binary::Status status{Header::read(reply.data()).status};
  return status != kOk && status != kNotFound && status != kExists && status != kNotStored;
}

// The size of a relayed request's item is not known, so the size of its reply decides the band.
observe::RequestOutcome outcome_of_relay(const protocol::Request& request,
                                         const Predecessor::Relayed& relayed) {
  using enum store::Status;
  const store::Status status = relayed.outcome == protocol::Outcome::kOk       ? kOk
                               : relayed.outcome == protocol::Outcome::kExists ? kExists
                                                                               : kNotFound;
  if (request.is<protocol::Store>()) return {.status = status};
  return {.status = status,
          .band = store::band_of_size(sizeof(store::Item) + request.key.size() + relayed.reply_size)};
}

}  // namespace

[[gnu::noinline]] Result Router::run_after_asking(const Call& call) {
  std::optional<Result> result = ask_predecessor(call);
  return result ? std::move(*result) : executor_.run(call);
}

std::optional<Result> Router::ask_predecessor(const Call& call) {
  using enum Predecessor::Verdict::Kind;
  if (!predecessor_) return std::nullopt;
  const bool has_waited = call.awaited != nullptr && FlashReads::fetch_of(call) == nullptr;
  const char* reply = call.replies.cursor();
  Predecessor::Verdict verdict =
      predecessor_->ask({call.request, call.hash, call.upload, has_waited ? &call.awaited->fetch : nullptr,
                         has_waited && call.awaited->is_overdue, call.replies});
  switch (verdict.kind) {
    case kRun: return std::nullopt;
    case kWait: return Result{.status = Result::Status::kDeferred, .fetch = std::move(verdict.fetch)};
    case kFailed: return answer_failed_relay(call);
    case kAnswered: break;
  }
  if (verdict.relayed)
    executor_.recorder().record_relayed(call.request, outcome_of_relay(call.request, *verdict.relayed));
  return Result{.errors = is_error_reply(call.request, {reply, call.replies.cursor()}) ? 1U : 0U};
}

// Answers a request for which the predecessor has failed. The Predecessor has already dealt with the key of a
// failed store, so unlike `give_up` this does not call `forget`.
Result Router::answer_failed_relay(const Call& call) {
  if (call.request.is<protocol::Store>()) return executor_.give_up(call, store::Status::kTimedOut);
  if (call.request.is<protocol::Get, protocol::MetaGet>()) {
    executor_.recorder().record_relayed(call.request, give_up_read(call));
    return {};
  }
  give_up_with_error(call, store::Status::kTimedOut);
  return {.errors = 1};
}

Result Router::give_up(const Call& call, store::Status why) {
  if (predecessor_ && call.request.is<protocol::Store>() && refusal_removes(executor_.cache(), call.request))
    predecessor_->forget(call.request.key);
  return executor_.give_up(call, why);
}

std::unique_ptr<Fetch> Router::start(const protocol::Request& request, uint64_t hash) {
  std::unique_ptr<Fetch> fetch = predecessor_ ? predecessor_->start(request, hash) : nullptr;
  FlashReads* flash = executor_.cache().flash;
  return fetch || flash == nullptr ? std::move(fetch) : flash->start(request, hash);
}

}  // namespace ringcache::service
