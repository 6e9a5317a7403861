#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "client/connection.h"
#include "protocol/reply.h"

// Reads a server's replies. A value or a packet's body stays valid until the connection's next read.
namespace ringcache::client {

// The reply to a request with at most one key, in any protocol.
struct Reply {
  protocol::Outcome outcome = protocol::Outcome::kTimedOut;  // also for an error of no known kind
  protocol::Facts facts;                                     // those that the reply tells
  std::string line;                       // the first line, or the message of a packet that reports a failure
  std::optional<std::string_view> value;  // a packet that reports success always has one
};

// These read the reply to `request`, and throw if it is malformed. A `VALUE` line that names another key
// counts as malformed.
Reply read_text_reply(Connection& connection, const protocol::Request& request);
Reply read_binary_reply(Connection& connection, const protocol::Request& request);

struct Packet {
  std::string_view extras;
  std::string_view key;
  std::string_view value;  // the message, in a failure
  protocol::binary::Status status;
  uint64_t cas;
};
Packet read_packet(Connection& connection);

}  // namespace ringcache::client
