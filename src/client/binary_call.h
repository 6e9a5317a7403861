#pragma once

#include <string_view>

#include "client/connection.h"
#include "protocol/binary.h"

// Binary requests and responses over a blocking connection.
namespace ringcache::client {

struct BinaryBody {
  std::string_view extras;
  std::string_view key;
  std::string_view value;  // the message, in a failure
};

// Valid until the connection's next read.
struct BinaryResponse : BinaryBody {
  protocol::binary::Status status;
  uint64_t cas;
};

BinaryResponse read_binary_response(Connection& connection);
BinaryResponse binary_call(Connection& connection, protocol::binary::Opcode opcode,
                           const BinaryBody& request);

}  // namespace ringcache::client
