#include "service/parser_state.h"

namespace ringcache::service {

using net::SessionState;
using protocol::Parser;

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
          parser.remaining + (parser.framing == Parser::Framing::kLines ? protocol::kLineEnd.size() : 0);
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

}  // namespace ringcache::service
