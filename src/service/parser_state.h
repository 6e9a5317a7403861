#pragma once

#include "net/handover.h"
#include "protocol/parser.h"

// A parser's position, in the form in which one server hands a connection to the next.
namespace ringcache::service {

// Converts a parser's state for a handover. If the parser is within a large value, the next server discards
// the rest of that value.
net::SessionState position_of(const protocol::Parser::State& parser);
// Returns a parser that continues from `state`. It uses the endpoint's framing if the connection has not
// chosen one yet.
protocol::Parser parser_at(const net::SessionState& state, protocol::Parser::Framing of_endpoint);

}  // namespace ringcache::service
