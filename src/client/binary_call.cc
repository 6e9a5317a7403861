#include "client/binary_call.h"

#include <string>

namespace ringcache::client {

namespace binary = protocol::binary;

BinaryResponse read_binary_response(Connection& connection) {
  const auto header = binary::Header::read(connection.read(sizeof(binary::Header)).data());
  if (!header.is_sound_response()) connection.fail("the reply is not in the binary protocol");
  const std::string_view body = connection.read(header.body_size);
  return {{.extras = body.substr(0, header.extras_size),
           .key = body.substr(header.extras_size, header.key_size),
           .value = body.substr(header.extras_size + header.key_size)},
          binary::Status{header.status},
          header.cas};
}

BinaryResponse binary_call(Connection& connection, binary::Opcode opcode, const BinaryBody& request) {
  std::string packet(sizeof(binary::Header), '\0');
  binary::request_header(opcode, request.extras.size(), request.key.size(), request.value.size())
      .write(packet.data());
  connection.send(packet.append(request.extras).append(request.key).append(request.value));
  return read_binary_response(connection);
}

}  // namespace ringcache::client
