// How a session runs its requests, in batches and in order.
#include "service/session.h"

namespace ringcache::service {
namespace {

using net::Progress;
using protocol::Request;
using Phase = protocol::Parser::Phase;

// For memory. Two appends whose values have arrived can be waiting for each other, so those give up sooner,
// though not before a peer that stalls has been closed.
constexpr Seconds kLongestWait = 60;
constexpr Seconds kLongestWaitWithWholeValue = 7;
constexpr size_t kMostInputBeforeLogin = 4 * kKiB;

// What a request without a key carries: part of a value, or anything else that may be as long.
size_t payload_size(const Request& request) {
  if (const auto* part = request.get_if<protocol::ValuePart>()) return part->bytes.size();
  if (const auto* command = request.get_if<protocol::Command>()) return command->line.size();
  if (const auto* stats = request.get_if<protocol::Stats>()) return stats->arguments.size();
  if (const auto* sasl = request.get_if<protocol::SaslAuth>()) return sasl->data.size();
  return 0;
}

bool is_for_handler(const Request& request) {
  return request.is<protocol::Stats, protocol::Flush, protocol::Command>();
}

}  // namespace

Session::Session(WorkerContext& context, int fd, protocol::Parser::Framing framing)
    : context_(context), fd_(fd), parser_(framing) {
  if (context.authenticator.required()) login_ = std::make_unique<Login>(context.authenticator);
}

Session::Reading Session::reading() const {
  switch (parser_.phase()) {
    case Phase::kSmallValue: return Reading::kSmallValue;
    case Phase::kLargeValue: return has_upload() ? Reading::kLargeValue : Reading::kRefusedValue;
    case Phase::kSwallow:
    case Phase::kSkipLine: return Reading::kRefusedValue;
    case Phase::kKeys: return Reading::kKeys;
    case Phase::kCommand: break;
  }
  return Reading::kCommand;
}

void Session::abandon_line() {
  parser_.abandon_keys();
  pending_.reset();
  waiting_since_ = 0;
  outgoing_ = std::make_unique<Outgoing>();
  outgoing_->reply.bytes = "SERVER_ERROR too many keys to hold while their values go unread\r\n";
  outgoing_->reply.verdict = CommandHandler::Verdict::kError;
}

Progress Session::serve(std::string_view& input, net::Turn& turn) {
  Progress progress = Progress::kDeferred;
  if (pending_) [[unlikely]]
    pending_->attach(input.data());
  if (!pending_ || pending_->wait_of(input.data(), context_.now) != PendingReplies::Wait::kGoesOn)
    progress = serve_batches(input, turn);
  turn.served.errors += context_.executor.take_errors();
  if (!pending_) [[likely]]
    return progress;
  if (progress == Progress::kDeferred)
    turn.work_left -= pending_->await_first(parser_, input, context_.store, context_.now, turn.waker);
  pending_->detach(input.data());
  if (pending_->empty()) pending_.reset();
  return progress;
}

Progress Session::serve_batches(std::string_view& input, net::Turn& turn) {
  for (;;) {
    if (outgoing_) [[unlikely]] {
      if (const auto progress = send_outgoing(input, turn)) return *progress;
    }
    // The end of a binary value is a request that takes no input.
    if (input.empty() && parser_.phase() != Phase::kLargeValue) return Progress::kNeedsInput;
    if (turn.is_over()) return Progress::kHasMore;
    context_.batch.fill(parser_, input, turn.work_left, context_.store, context_.executor.expects_chains());
    if (context_.batch.size() == 0)
      return login_ && input.size() > kMostInputBeforeLogin ? Progress::kFinished : Progress::kNeedsInput;
    if (const auto progress = run_batch(input, turn)) return *progress;
  }
}

Session::Step Session::step_after(Executor::Result result) {
  if (result == Executor::Result::kDone) [[likely]]
    return Step::kNext;
  return result == Executor::Result::kRetry ? Step::kRetry : Step::kDeferred;
}

[[gnu::always_inline]] inline Session::Step Session::run(const Element& element, net::Turn& turn) {
  const Request& request = element.request;
  const auto* write = request.get_if<protocol::Store>();
  if (write) turn.work_left -= work_of_bytes(write->value.size());
  if (!request.has_key() || (write && write->value_follows()) || login_) [[unlikely]]
    return run_unusual(element, turn);
  return step_after(context_.executor.run({request, element.hash, fd_, turn.replies, element.hint}));
}

std::optional<Progress> Session::run_batch(std::string_view& input, net::Turn& turn) {
  const Batch& batch = context_.batch;
  for (size_t next = 0; next < batch.size(); ++next) {
    if (batch[next].request.is_plain_get()) next = run_plain_gets(next, turn);
    if (next == batch.size()) break;
    const protocol::Parsed& parsed = batch[next];
    if (turn.is_over() || outgoing_) [[unlikely]] {
      parsed.take_back(parser_, input);
      break;
    }
    const Element element{parsed.request, batch.hash(next), batch.approach(next), parsed.start};
    const Step step = pending_ ? run_in_queue(element, turn) : run(element, turn);
    turn.work_left -= 1 + context_.executor.take_effort();
    if (step != Step::kNext) [[unlikely]] {
      if (const auto progress = stop_at(element, step, turn)) {
        if (step != Step::kClose) parsed.take_back(parser_, input);
        turn.served.requests += step == Step::kClose ? 1 : 0;
        return progress;
      }
    }
    ++turn.served.requests;
    waiting_since_ = 0;
  }
  return std::nullopt;
}

// Returns the first request that it has left.
size_t Session::run_plain_gets(size_t first, net::Turn& turn) {
  if (login_ || pending_ || outgoing_ || turn.is_over()) return first;
  const size_t end = std::min<size_t>(context_.batch.size(), first + turn.work_left);
  const size_t count = context_.executor.run_plain_gets(context_.batch, first, end, turn.replies) - first;
  turn.work_left -= static_cast<int64_t>(count);
  turn.served.requests += count;
  if (count != 0) waiting_since_ = 0;
  return first + count;
}

// Runs a request while some replies are pending, its own perhaps among them.
[[gnu::noinline]] Session::Step Session::run_in_queue(const Element& element, net::Turn& turn) {
  const PendingReplies::Wait wait = pending_->wait_of(element.input, context_.now);
  if (wait == PendingReplies::Wait::kGoesOn) return Step::kDeferred;
  context_.executor.offer(pending_->fetch_of(element.input), wait == PendingReplies::Wait::kTimedOut);
  const Step step = run(element, turn);
  context_.executor.offer(nullptr, false);
  if (step == Step::kNext) pending_->remove(element.input);
  return step;
}

// For a request that closes the connection or is not done. Empty if it is given up, and later ones may run.
[[gnu::noinline]] std::optional<Progress> Session::stop_at(const Element& element, Step step,
                                                           net::Turn& turn) {
  if (step == Step::kClose) {
    if (element.request.is<protocol::Quit>()) close_reason_ = net::CloseReason::kNormal;
    return Progress::kFinished;
  }
  if (step == Step::kRetry && has_waited_too_long_for_memory(element)) {
    give_up(element, store::Status::kNoMemory, turn.replies);
    if (pending_) pending_->remove(element.input);
    return std::nullopt;
  }
  if (step == Step::kRetry) {
    ++context_.counters.memory_waits;
    return Progress::kNeedsMemory;
  }
  if (auto fetch = context_.executor.take_fetch()) {
    if (!pending_) pending_ = std::make_unique<PendingReplies>(context_.source, element.input);
    pending_->defer(element.input, std::move(fetch), context_.now);
  }
  const bool waits = pending_->wait_of(element.input, context_.now) == PendingReplies::Wait::kGoesOn;
  return waits ? Progress::kDeferred : Progress::kHasMore;
}

bool Session::has_waited_too_long_for_memory(const Element& element) {
  const Seconds now = to_seconds(context_.now);
  const bool lacks_buffer = context_.executor.take_lack_of_buffer();
  // An earlier fetch is then out of date, and may hold the very buffer.
  if (lacks_buffer && pending_) pending_->remove(element.input);
  const bool lacks_room = !lacks_buffer && !element.request.is<protocol::Get>() &&
                          !(incoming_ && incoming_->upload.awaits_budget());
  if (waiting_since_ == 0 || !lacks_room) lacking_room_since_ = now;
  context_.store.flash().report_wait(Millis{now - lacking_room_since_} * 1000);
  if (waiting_since_ == 0) waiting_since_ = now;
  return now - waiting_since_ >
         (element.request.is<protocol::ValueEnd>() ? kLongestWaitWithWholeValue : kLongestWait);
}

void Session::give_up(const Element& element, store::Status why, ReplyBuffer& replies) {
  resumed_.reset();
  if (incoming_) {
    settle_value(why, replies);
  } else {
    context_.executor.give_up({element.request, element.hash, fd_, replies}, why);
  }
}

// The parser gives some commands in several requests. A large store is served with the one that ends it.
Session::Step Session::run_unusual(const Element& element, net::Turn& turn) {
  const Request& request = element.request;
  if (request.is<protocol::Error, protocol::Abort>()) ++context_.counters.malformed_commands;
  const bool is_stray = !incoming_ && request.is<protocol::ValuePart, protocol::ValueEnd>();
  const Step step = dispatch_unusual(element, turn);
  if (step == Step::kNext && (incoming_ || is_stray || request.is<protocol::EndOfKeys>()))
    --turn.served.requests;
  return step;
}

Session::Step Session::dispatch_unusual(const Element& element, net::Turn& turn) {
  const Request& request = element.request;
  ReplyBuffer& replies = turn.replies;
  turn.work_left -= work_of_bytes(payload_size(request));
  if (login_) return authenticate(request, turn);
  if (request.is<protocol::Store>()) {
    turn.met_large_value = true;
    return begin_value(element, replies);
  }
  if (const auto* part = request.get_if<protocol::ValuePart>()) return continue_value(*part, replies);
  if (const auto* end = request.get_if<protocol::ValueEnd>()) return end_value(*end, turn);
  if (request.is<protocol::SaslList, protocol::SaslAuth>()) return run_sasl(request, turn);
  if (is_for_handler(request)) return run_command(request, turn);
  if (request.is<protocol::Abort>()) return Step::kClose;
  replies.advance_to(protocol::write_fixed_reply(replies.cursor(), request));
  const auto* error = request.get_if<protocol::Error>();
  if (error) ++turn.served.errors;
  return request.is<protocol::Quit>() || (error && error->closes) ? Step::kClose : Step::kNext;
}

Session::Step Session::authenticate(const Request& request, net::Turn& turn) {
  const uint32_t refusals = login_->used().refusals;
  const Login::Verdict verdict = login_->handle(request, turn.replies, context_.counters);
  turn.served.errors += login_->used().refusals - refusals;
  if (is_for_handler(request))
    context_.commands.audit(request, turn.peer, CommandHandler::Fate::kNotLoggedIn);
  resumed_.reset();
  if (verdict == Login::Verdict::kAccepted) {
    login_.reset();
    has_logged_in_ = true;
  }
  return verdict == Login::Verdict::kClose ? Step::kClose : Step::kNext;
}

// A client that authenticates again is logged out until it has.
Session::Step Session::run_sasl(const Request& request, net::Turn& turn) {
  if (!context_.authenticator.required()) {
    constexpr auto kUnknown = protocol::binary::Status::kUnknownCommand;
    turn.replies.advance_to(
        protocol::write_packet(turn.replies.cursor(), request, kUnknown, message(kUnknown)));
    ++turn.served.errors;
    return Step::kNext;
  }
  login_ = std::make_unique<Login>(context_.authenticator);
  const Step step = authenticate(request, turn);
  if (request.is<protocol::SaslList>()) login_.reset();
  return step;
}

}  // namespace ringcache::service
