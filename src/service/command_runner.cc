#include "service/command_runner.h"

namespace ringcache::service {
namespace {

// The work of one command, or of one slice of its reply, measured in plain requests.
constexpr int64_t kWorkOfAdmin = 128;

}  // namespace

Result CommandRunner::run(WorkerContext& context, const Call& call, const net::Peer& peer) {
  using enum CommandHandler::Fate;
  std::optional<Result> relayed = context.router.ask_predecessor(call);
  Result result = relayed ? std::move(*relayed) : Result{};
  result.effort += kWorkOfAdmin;
  // A command that waits at a barrier may yet run here, so its fate is not known.
  if (result.fetch && result.fetch->is_barrier()) return result;
  const bool is_refused =
      relayed ? result.errors != 0 : run_here(context, call) != CommandHandler::Verdict::kDone;
  // An adopted command has been audited by the server that began it.
  if (!is_audited_ && !adopted_)
    context.commands.audit(call.request, peer, relayed ? kRelayed : is_refused ? kRefused : kRun);
  is_audited_ = result.status != Result::Status::kDone;
  if (is_audited_) return result;
  adopted_.reset();
  if (!is_refused) context.commands.on_success(call.request, peer);
  return result;
}

CommandHandler::Verdict CommandRunner::run_here(WorkerContext& context, const Call& call) {
  const protocol::Request& request = call.request;
  outgoing_ = std::make_unique<Outgoing>();
  CommandHandler::Reply& reply = outgoing_->reply =
      context.commands.run(request, context.worker, call.fd, context.executor.cache().now);
  if (reply.verdict == CommandHandler::Verdict::kMalformed) ++context.counters.malformed_commands;
  if (!reply.stream || !request.is<protocol::Command>()) return reply.verdict;
  if (!allows_streams_) {
    send_error("SERVER_ERROR this command is not available over UDP\r\n");
    return CommandHandler::Verdict::kError;
  }
  outgoing_->command = request.as<protocol::Command>().line;
  if (adopted_) {
    reply.bytes.clear();
    reply.stream->count_from(adopted_->count);
  }
  return reply.verdict;
}

void CommandRunner::send_error(std::string_view line) {
  outgoing_ = std::make_unique<Outgoing>();
  outgoing_->reply.bytes = line;
  outgoing_->reply.verdict = CommandHandler::Verdict::kError;
}

std::optional<net::Progress> CommandRunner::send(std::string_view& input, net::Turn& turn) {
  using net::Progress;
  CommandHandler::Reply& reply = outgoing_->reply;
  for (;;) {
    while (outgoing_->sent < reply.bytes.size()) {
      if (turn.replies.full()) return Progress::kHasMore;
      const auto part = std::string_view(reply.bytes).substr(outgoing_->sent, ReplyBuffer::kLongestWrite);
      turn.replies.advance_to(put(turn.replies.cursor(), part));
      outgoing_->sent += part.size();
    }
    if (!reply.stream) break;
    if (!reply.stream->is_ready()) return Progress::kDeferred;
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
  if (reply.close) return Progress::kFinished;
  if (reply.verdict >= CommandHandler::Verdict::kError) ++turn.served.errors;
  outgoing_.reset();
  return std::nullopt;
}

bool CommandRunner::detach(net::SessionState& state, std::string& input, std::string& output) {
  if (adopted_) {
    assert(input.starts_with(adopted_->command));
    input.erase(0, adopted_->command.size() + protocol::kLineEnd.size());
    state.running_command = adopted_->command;
    state.running_count = adopted_->count;
  }
  if (!outgoing_) return true;
  const CommandHandler::Reply& reply = outgoing_->reply;
  output.append(reply.bytes, outgoing_->sent);
  if (const auto count = reply.stream ? reply.stream->interrupt(output) : std::nullopt) {
    state.running_command = outgoing_->command;
    state.running_count = *count;
  }
  return !reply.close;
}

void CommandRunner::adopt(const net::SessionState& state, std::string& input) {
  if (state.running_command.empty()) return;
  input.insert(0, state.running_command + std::string(protocol::kLineEnd));
  adopted_ = std::make_unique<Adopted>(Adopted{state.running_command, state.running_count});
}

}  // namespace ringcache::service
