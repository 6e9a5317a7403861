#pragma once

#include "client/connection.h"
#include "protocol/reply.h"

namespace ringcache::takeover {

// What the first word of a text or meta reply says. An error of no known kind is kTimedOut.
protocol::Outcome outcome_of_line(std::string_view line);

inline constexpr std::string_view kOutOfStep = "its replies are out of step";
// Ends a batch of lines, so that a reply too many or too few shows before any is passed on.
inline constexpr std::string_view kEndOfBatch = "mn\r\n";
// The first line of a reply, which must not be the one to kEndOfBatch.
std::string_view read_reply_line(client::Connection& connection);

// Reads a value of the size that `word` gives, and returns it with its line end.
std::string_view read_value_block(client::Connection& connection, std::string_view word);

struct MetaReply {
  protocol::Outcome outcome;
  protocol::Facts facts;   // from the flags c, f, h, l, t, X and Z
  std::string_view value;  // valid until the connection's next read
};
MetaReply read_meta_reply(client::Connection& connection);

// Fills in how a meta request carries its key. False if that is too long once it is encoded.
bool spell_meta_key(protocol::Request& request, std::string& flags);

}  // namespace ringcache::takeover
