// How a conversation leaves one server, and goes on in the next.
#include "protocol/request_writer.h"
#include "service/session.h"

namespace ringcache::service {
namespace {

using net::SessionState;
using protocol::Parser;

constexpr std::string_view kEndOfLine = "\r\n";

// A large value must have been refused.
SessionState position_of(const Parser::State& parser) {
  using enum SessionState::Position;
  SessionState state;
  if (parser.framing == Parser::Framing::kLines) state.framing = SessionState::Framing::kLines;
  if (parser.framing == Parser::Framing::kBinary) state.framing = SessionState::Framing::kBinary;
  switch (parser.phase) {
    case Parser::Phase::kCommand:
    case Parser::Phase::kSmallValue: break;
    case Parser::Phase::kKeys:
      state.position = kKeys;
      state.keys_with_cas = parser.with_cas;
      state.keys_touch = parser.has_exptime;
      state.keys_exptime = parser.exptime;
      break;
    case Parser::Phase::kLargeValue:
      state.position = kSwallowing;
      state.bytes_to_discard =
          parser.remaining + (parser.framing == Parser::Framing::kLines ? kEndOfLine.size() : 0);
      break;
    case Parser::Phase::kSwallow:
    case Parser::Phase::kSkipLine:
      state.position = parser.phase == Parser::Phase::kSwallow ? kSwallowing : kSkipping;
      state.bytes_to_discard = parser.remaining;
      break;
  }
  return state;
}

Parser parser_at(const SessionState& state, Parser::Framing of_endpoint) {
  Parser::State parser{of_endpoint,      Parser::Phase::kCommand, state.keys_with_cas,
                       state.keys_touch, state.keys_exptime,      state.bytes_to_discard};
  if (state.framing == SessionState::Framing::kLines) parser.framing = Parser::Framing::kLines;
  if (state.framing == SessionState::Framing::kBinary) parser.framing = Parser::Framing::kBinary;
  switch (state.position) {
    case SessionState::Position::kRequest: break;
    case SessionState::Position::kKeys: parser.phase = Parser::Phase::kKeys; break;
    case SessionState::Position::kSwallowing: parser.phase = Parser::Phase::kSwallow; break;
    case SessionState::Position::kSkipping: parser.phase = Parser::Phase::kSkipLine; break;
  }
  return Parser(parser);
}

}  // namespace

bool Session::is_amid_long_reply() const {
  return outgoing_ && outgoing_->reply.stream && outgoing_->reply.stream->ends_by_itself();
}

size_t Session::received_of_value() const {
  return has_upload() ? incoming_->request.as<protocol::Store>().value_size - incoming_->missing : 0;
}

// Pending replies need no care, since their requests are still in the input.
std::optional<SessionState> Session::detach(std::string& input, std::string& output) {
  if (incoming_ && incoming_->is_refused) append_refusal(output);
  // Before that phase the request waits for memory, and has not left the input.
  if (incoming_ && parser_.phase() == Parser::Phase::kLargeValue) take_value_back(input);
  SessionState state = position_of(parser_.state());
  state.logged_in = has_logged_in_ && !login_;
  if (login_) {
    const Login::Used used = login_->used();
    state.login_refusals = used.refusals;
    state.login_replies = used.replies;
    state.login_reply_bytes = used.reply_bytes;
  }
  if (resumed_) {
    assert(input.starts_with(resumed_->command));
    input.erase(0, resumed_->command.size() + kEndOfLine.size());
    state.running_command = resumed_->command;
    state.running_count = resumed_->count;
  }
  if (outgoing_) {
    const CommandHandler::Reply& reply = outgoing_->reply;
    output.append(reply.bytes, outgoing_->sent);
    if (const auto count = reply.stream ? reply.stream->interrupt(output) : std::nullopt) {
      state.running_command = outgoing_->command;
      state.running_count = *count;
    }
    if (reply.close) return std::nullopt;
  }
  return state;
}

void Session::take_value_back(std::string& input) {
  std::string request;
  protocol::append_request(request, incoming_->request);
  incoming_->upload.append_to(request);
  // The upload may have the start of a part that then had to wait, and so is also in the input.
  const Parser::State parser = parser_.state();
  input = std::move(request.append(input, parser.remaining - incoming_->missing));
  parser_ = Parser(parser.framing);
}

// A SessionState has no place for a refusal that is still to be answered.
void Session::append_refusal(std::string& output) {
  ReplyBuffer replies(0);
  replies.begin(0);
  const char* const start = replies.cursor();
  settle_value(store::Status::kNoMemory, replies);
  output.append(start, replies.cursor() - start);
}

void Session::adopt(const SessionState& state, std::string& input) {
  parser_ = parser_at(state, parser_.state().framing);
  has_logged_in_ = state.logged_in;
  if (state.logged_in) {
    login_.reset();
  } else if (login_) {
    login_ = std::make_unique<Login>(
        context_.authenticator,
        Login::Used{state.login_refusals, state.login_replies, state.login_reply_bytes});
  }
  if (state.running_command.empty()) return;
  input.insert(0, state.running_command + std::string(kEndOfLine));
  resumed_ = std::make_unique<Resumed>(Resumed{state.running_command, state.running_count});
}

}  // namespace ringcache::service
