#include "client/binary_call.h"

#include <string>

namespace ringcache::client::binary {

Response read_response(Connection& connection) {
  const ResponseHeader header(connection.read(kHeaderSize));
  if (!header.sound()) connection.fail("the reply is not in the binary protocol");
  const std::string_view body = connection.read(header.body);
  return {{.extras = body.substr(0, header.extras),
           .key = body.substr(header.extras, header.key),
           .value = body.substr(header.extras + header.key)},
          header.status};
}

Response call(Connection& connection, Opcode opcode, const Body& request) {
  std::string packet(kHeaderSize, '\0');
  write_request_header(packet.data(), opcode, request.extras.size(), request.key.size(),
                       request.value.size());
  connection.send(packet.append(request.extras).append(request.key).append(request.value));
  return read_response(connection);
}

}  // namespace ringcache::client::binary
