#pragma once

#include <string_view>

#include "client/binary.h"
#include "client/connection.h"

// Binary requests and responses over a blocking connection.
namespace ringcache::client::binary {

struct Body {
  std::string_view extras;
  std::string_view key;
  std::string_view value;  // the message, in a failure
};

// Valid until the connection's next read.
struct Response : Body {
  uint16_t status;
};

Response read_response(Connection& connection);
Response call(Connection& connection, Opcode opcode, const Body& request);

}  // namespace ringcache::client::binary
