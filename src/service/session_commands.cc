// How a session runs the CommandHandler's requests, and sends their replies.
#include "service/session.h"

namespace ringcache::service {
namespace {

using net::Progress;
using protocol::Request;

// What a command, or a slice of its reply, costs in requests.
constexpr int64_t kWorkOfAdmin = 128;

}  // namespace

Session::Step Session::run_command(const Request& request, net::Turn& turn) {
  using enum CommandHandler::Fate;
  turn.work_left -= kWorkOfAdmin;
  turn.served.errors += context_.executor.take_errors();
  // An earlier server has noted a command that it has begun.
  const bool is_noted = has_noted_command_ || resumed_;
  const auto relayed = context_.executor.ask_predecessor({request, 0, fd_, turn.replies});
  const uint64_t relay_errors = context_.executor.take_errors();
  turn.served.errors += relay_errors;
  if (context_.executor.waits_at_barrier()) return Step::kDeferred;  // it may yet run here
  const bool is_refused = relayed ? relay_errors != 0 : run_admin(request) != CommandHandler::Verdict::kDone;
  const Step step = relayed ? step_after(*relayed) : Step::kNext;

  if (!is_noted)
    context_.commands.audit(request, turn.peer, relayed ? kRelayed : is_refused ? kRefused : kRun);
  has_noted_command_ = step != Step::kNext;
  if (step != Step::kNext) return step;
  resumed_.reset();
  if (!is_refused) context_.commands.on_success(request, turn.peer);
  return step;
}

CommandHandler::Verdict Session::run_admin(const Request& request) {
  outgoing_ = std::make_unique<Outgoing>();
  CommandHandler::Reply& reply = outgoing_->reply =
      context_.commands.run(request, context_.worker, fd_, context_.executor.now());
  if (reply.stream && request.is<protocol::Command>() && !streams_commands_) {
    reply = {.bytes = "SERVER_ERROR this command is not available over UDP\r\n",
             .verdict = CommandHandler::Verdict::kError};
  }
  if (reply.verdict == CommandHandler::Verdict::kMalformed) ++context_.counters.malformed_commands;
  if (!reply.stream || !request.is<protocol::Command>()) return reply.verdict;
  outgoing_->command = request.as<protocol::Command>().line;
  if (resumed_) {
    reply.bytes.clear();
    reply.stream->count_from(resumed_->count);
  }
  return reply.verdict;
}

// Empty once the reply is complete and requests may follow.
std::optional<Progress> Session::send_outgoing(std::string_view& input, net::Turn& turn) {
  CommandHandler::Reply& reply = outgoing_->reply;
  for (;;) {
    while (outgoing_->sent < reply.bytes.size()) {
      if (turn.replies.full()) return Progress::kHasMore;
      const auto part = std::string_view(reply.bytes).substr(outgoing_->sent, ReplyBuffer::kLongestWrite);
      turn.replies.advance_to(put(turn.replies.cursor(), part));
      outgoing_->sent += part.size();
    }
    if (!reply.stream) break;
    if (turn.is_over()) return Progress::kHasMore;
    turn.work_left -= kWorkOfAdmin;
    reply.bytes.clear();
    outgoing_->sent = 0;
    const ReplyStream::Step step = reply.stream->next(reply.bytes);
    if (step == ReplyStream::Step::kDone) reply.stream.reset();
    if (step == ReplyStream::Step::kIdle && reply.bytes.empty()) {
      input.remove_prefix(input.size());
      return Progress::kAwaitsNews;
    }
  }
  if (reply.verdict >= CommandHandler::Verdict::kError && !reply.close) ++turn.served.errors;
  const bool close = reply.close;
  if (reply.stops_server) close_reason_ = net::CloseReason::kShutdown;
  outgoing_.reset();
  return close ? std::optional(Progress::kFinished) : std::nullopt;
}

}  // namespace ringcache::service
