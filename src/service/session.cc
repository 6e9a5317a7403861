#include "service/session.h"

#include "service/parser_state.h"
#include "service/summary.h"

namespace ringcache::service {
namespace {

using net::Progress;
using protocol::Request;
using Phase = protocol::Parser::Phase;

// How long a request waits for memory. Two appends whose values have arrived can each be waiting for the
// other's memory, so a store with its whole value gives up sooner. That shorter wait still outlasts the 5 s
// after which a stalled peer loses its memory.
constexpr Seconds kLongestWait = 60;
constexpr Seconds kLongestWaitWithWholeValue = 7;
constexpr size_t kMostInputBeforeLogin = 4 * kKiB;

// Returns how many bytes a request without a key carries, for the kinds that can be long.
size_t payload_size(const Request& request) {
  if (const auto* part = request.get_if<protocol::ValuePart>()) return part->bytes.size();
  if (const auto* command = request.get_if<protocol::Command>()) return command->line.size();
  if (const auto* stats = request.get_if<protocol::Stats>()) return stats->arguments.size();
  if (const auto* sasl = request.get_if<protocol::SaslAuth>()) return sasl->data.size();
  return 0;
}

}  // namespace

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
  commands_.send_error("SERVER_ERROR too many keys to hold while their values go unread\r\n");
}

Progress Session::serve(std::string_view& input, net::Turn& turn) {
  Progress progress = Progress::kDeferred;
  if (pending_) [[unlikely]]
    pending_->attach(input.data());
  if (!pending_ || pending_->wait_of(input.data(), context_.now) != PendingReplies::Wait::kGoesOn)
    progress = serve_batches(input, turn);
  if (!pending_) [[likely]]
    return progress;
  // A streamed reply that is not ready also defers the connection, but has no fetch.
  if (progress == Progress::kDeferred && !commands_.is_sending())
    turn.work_left -= pending_->await_first(parser_, input, context_.store, context_.now, turn.waker);
  pending_->detach(input.data());
  if (pending_->empty()) pending_.reset();
  return progress;
}

Progress Session::serve_batches(std::string_view& input, net::Turn& turn) {
  for (;;) {
    if (commands_.is_sending()) [[unlikely]] {
      if (const auto progress = commands_.send(input, turn)) return *progress;
    }
    // The end of a binary value is a request that takes no input.
    if (input.empty() && parser_.phase() != Phase::kLargeValue) return Progress::kNeedsInput;
    if (turn.is_over()) return Progress::kHasMore;
    context_.batch.fill(parser_, input, turn.work_left, context_.store, context_.executor.expects_chains());
    if (context_.batch.size() == 0)
      return !access_.is_granted() && input.size() > kMostInputBeforeLogin ? Progress::kFinished
                                                                           : Progress::kNeedsInput;
    if (const auto progress = run_batch(input, turn)) return *progress;
  }
}

[[gnu::always_inline]] inline Result Session::run(const Call& call, net::Turn& turn) {
  const auto* write = call.request.get_if<protocol::Store>();
  if (write) turn.work_left -= work_of_bytes(write->value.size());
  if (!call.request.has_key() || (write && write->value_follows()) || !access_.is_granted()) [[unlikely]]
    return run_unusual(call, turn);
  return context_.router.run(call);
}

std::optional<Progress> Session::run_batch(std::string_view& input, net::Turn& turn) {
  const Batch& batch = context_.batch;
  if (turn.slow != nullptr) [[unlikely]]
    describe_slow(batch[0].request, *turn.slow);
  for (size_t next = 0; next < batch.size(); ++next) {
    if (batch[next].request.is_plain_get()) next = run_plain_gets(next, turn);
    if (next == batch.size()) break;
    const protocol::Parsed& parsed = batch[next];
    if (turn.is_over() || commands_.is_sending()) [[unlikely]] {
      parsed.take_back(parser_, input);
      break;
    }
    const Call call{parsed.request, batch.hash(next), fd_, turn.replies, batch.approach(next)};
    Result result = pending_ ? run_in_queue(call, parsed.start, turn) : run(call, turn);
    turn.work_left -= 1 + result.effort;
    turn.served.errors += result.errors;
    if (result.status != Result::Status::kDone) [[unlikely]] {
      if (const auto progress = stop_at(call, parsed.start, std::move(result), turn)) {
        if (progress != Progress::kFinished) parsed.take_back(parser_, input);
        return progress;
      }
    }
    ++turn.served.requests;
    waiting_since_ = 0;
  }
  return std::nullopt;
}

// Describes the request for the slow log, unless an earlier request of this turn has been described.
[[gnu::noinline]] void Session::describe_slow(const Request& request, RequestSummary& summary) const {
  using enum RequestSummary::Wait;
  if (!summary.command.empty()) return;
  summarize(incoming_ ? incoming_->request() : request, summary);
  if (waiting_since_ != 0) {
    summary.wait = kMemory;
  } else if (pending_ && !pending_->empty()) {
    summary.wait = pending_->first_fetch().reads_flash() ? kFlash : kPredecessor;
  }
}

// Answers the plain gets from index `first` of the batch on the fast path. Returns the index of the first
// request that it has not answered.
size_t Session::run_plain_gets(size_t first, net::Turn& turn) {
  if (!access_.is_granted() || pending_ || commands_.is_sending() || turn.is_over()) return first;
  const size_t end = std::min<size_t>(context_.batch.size(), first + turn.work_left);
  const size_t count = context_.router.run_plain_gets(context_.batch, first, end, fd_, turn.replies) - first;
  turn.work_left -= static_cast<int64_t>(count);
  turn.served.requests += count;
  if (count != 0) waiting_since_ = 0;
  return first + count;
}

// Runs a request while the connection has fetches, of which one may be the request's own. If that one is not
// done yet, the result is kDeferred and has no new fetch.
[[gnu::noinline]] Result Session::run_in_queue(Call call, const char* start, net::Turn& turn) {
  if (pending_->wait_of(start, context_.now) == PendingReplies::Wait::kGoesOn)
    return {.status = Result::Status::kDeferred};
  const std::optional<Awaited> awaited = pending_->awaited_by(start, context_.now);
  if (awaited) call.awaited = &*awaited;
  Result result = run(call, turn);
  // A request that needs a buffer has no use for its old fetch, which may hold the very buffer that it is
  // waiting for.
  if (result.status == Result::Status::kDone || result.status == Result::Status::kNeedsBuffer)
    pending_->remove(start);
  return result;
}

// Handles a request that closes the connection or could not be completed, and returns why the session stops.
// If the request has waited too long, this answers it with a miss or an error and returns nothing, so that
// later requests may run.
[[gnu::noinline]] std::optional<Progress> Session::stop_at(const Call& call, const char* start, Result result,
                                                           net::Turn& turn) {
  if (result.status == Result::Status::kCloses) {
    if (call.request.is<protocol::Quit>()) close_reason_ = net::CloseReason::kNormal;
    ++turn.served.requests;
    return Progress::kFinished;
  }
  if (result.status == Result::Status::kDeferred) {
    if (!pending_) pending_ = std::make_unique<PendingReplies>(context_.router, start);
    if (result.fetch) pending_->defer(start, std::move(result.fetch), context_.now);
    const bool waits = pending_->wait_of(start, context_.now) == PendingReplies::Wait::kGoesOn;
    return waits ? Progress::kDeferred : Progress::kHasMore;
  }
  if (!has_waited_too_long(call.request, result.status == Result::Status::kNeedsBuffer)) {
    ++context_.counters.memory_waits;
    return Progress::kNeedsMemory;
  }
  constexpr auto kWhy = store::Status::kNoMemory;
  turn.served.errors +=
      (incoming_ ? incoming_->give_up(kWhy, turn.replies) : context_.router.give_up(call, kWhy)).errors;
  incoming_.reset();
  if (pending_) pending_->remove(start);
  return std::nullopt;
}

// Whether the request has waited for memory for so long that it is to be given up. This also tells the flash
// tier how long it has waited for room that evicting would make. Evicting does not help a read, nor an upload
// that waits for the budget of values in flight.
bool Session::has_waited_too_long(const Request& request, bool needs_buffer) {
  const Seconds now = to_seconds(context_.now);
  const auto* meta_get = request.get_if<protocol::MetaGet>();
  const bool only_reads = request.is<protocol::Get>() || (meta_get && !meta_get->create_exptime);
  const bool lacks_room = !needs_buffer && !only_reads && !(incoming_ && incoming_->upload().awaits_budget());
  if (waiting_since_ == 0 || !lacks_room) lacking_room_since_ = now;
  context_.store.flash().report_wait(Millis{now - lacking_room_since_} * 1000);
  if (waiting_since_ == 0) waiting_since_ = now;
  return now - waiting_since_ >
         (request.is<protocol::ValueEnd>() ? kLongestWaitWithWholeValue : kLongestWait);
}

// Runs any request that is not a keyed one with its whole value, from a client that has access. The parser
// splits some commands into several requests, so this corrects the count of served requests: a large store
// counts once, when it is answered.
Result Session::run_unusual(const Call& call, net::Turn& turn) {
  const Request& request = call.request;
  if (request.is<protocol::Error, protocol::Abort>()) ++context_.counters.malformed_commands;
  turn.work_left -= work_of_bytes(payload_size(request));
  const bool is_stray = !incoming_ && request.is<protocol::ValuePart, protocol::ValueEnd>();
  Result result = dispatch_unusual(call, turn);
  if (result.status == Result::Status::kDone && (incoming_ || is_stray || request.is<protocol::EndOfKeys>()))
    --turn.served.requests;
  return result;
}

Result Session::dispatch_unusual(const Call& call, net::Turn& turn) {
  const Request& request = call.request;
  if (!access_.is_granted() || request.is<protocol::SaslList, protocol::SaslAuth>()) {
    Result result = access_.handle(call, context_.authenticator, context_.counters);
    if (CommandRunner::takes(request))
      context_.commands.audit(request, turn.peer, CommandHandler::Fate::kNotLoggedIn);
    commands_.drop_adopted();
    return result;
  }
  if (request.is<protocol::Store>()) turn.met_large_value = true;
  if (request.is<protocol::Store, protocol::ValuePart, protocol::ValueEnd>()) return take_value(call);
  if (CommandRunner::takes(request)) return commands_.run(context_, call, turn.peer);
  if (request.is<protocol::Abort>()) return {.status = Result::Status::kCloses};
  call.replies.advance_to(protocol::write_fixed_reply(call.replies.cursor(), request));
  const auto* error = request.get_if<protocol::Error>();
  const bool closes = request.is<protocol::Quit>() || (error && error->closes);
  return {.status = closes ? Result::Status::kCloses : Result::Status::kDone, .errors = error ? 1U : 0U};
}

Result Session::take_value(const Call& call) {
  // A store that waits keeps its upload, and with that its place in the queue for memory.
  if (!incoming_ && call.request.is<protocol::Store>())
    incoming_ = std::make_unique<IncomingValue>(context_, call);
  // The parts of a store that has been answered already are discarded.
  if (!incoming_) return {};
  Result result = incoming_->take(call);
  if (incoming_->is_answered()) incoming_.reset();
  return result;
}

std::span<iovec> Session::room_for_value(std::span<iovec> pieces, size_t unread, net::Turn& turn) {
  uint64_t effort = 0;
  pieces = incoming_->upload().reserve(pieces, unread, effort);
  turn.work_left -= static_cast<int64_t>(effort);
  return pieces;
}

void Session::value_received(size_t bytes, net::Turn& turn) {
  incoming_->advance(bytes);
  parser_.skip_value(bytes);
  turn.work_left -= work_of_bytes(bytes);
}

// Pending replies need not be saved. Their requests are still in the input, so the next server runs them
// again.
std::optional<net::SessionState> Session::detach(std::string& input, std::string& output) {
  // A SessionState cannot express a refused store that still awaits its error, so the error is written now.
  if (incoming_ && incoming_->is_refused()) {
    ReplyBuffer replies(0);
    replies.begin(0);
    const char* const start = replies.cursor();
    incoming_->give_up(store::Status::kNoMemory, replies);
    incoming_.reset();
    output.append(start, replies.cursor() - start);
  }
  // An upload is handed over as the bytes that the client has sent. If the parser has not reached
  // kLargeValue, the store is still waiting for memory, and its bytes are still in the input.
  if (incoming_ && parser_.phase() == Phase::kLargeValue) {
    // If a part had to wait for memory, its first bytes are both in the upload and in the input, and must not
    // be handed over twice.
    const protocol::Parser::State parser = parser_.state();
    input = std::move(incoming_->as_sent().append(input, parser.remaining - incoming_->missing()));
    parser_ = protocol::Parser(parser.framing);
  }
  net::SessionState state = position_of(parser_.state());
  access_.detach(state);
  if (!commands_.detach(state, input, output)) return std::nullopt;
  return state;
}

void Session::adopt(const net::SessionState& state, std::string& input) {
  parser_ = parser_at(state, parser_.state().framing);
  access_.adopt(state, context_.authenticator);
  commands_.adopt(state, input);
}

}  // namespace ringcache::service
