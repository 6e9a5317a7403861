#include "admin/call.h"

#include "protocol/reply.h"

namespace ringcache::admin {

Reply Call::line(std::string_view text) const {
  std::string bytes(text.size() + protocol::kLongestReplyHead, '\0');
  bytes.resize(protocol::write_line(bytes.data(), request, text) - bytes.data());
  return {std::move(bytes)};
}

Reply Call::answer(std::string_view text, protocol::binary::Status status) const {
  if (!is_binary()) return line(text);
  const std::string_view message = protocol::binary::message(status);
  std::string bytes(message.size() + protocol::kLongestReplyHead, '\0');
  bytes.resize(protocol::write_packet(bytes.data(), request, status, message) - bytes.data());
  return {std::move(bytes)};
}

}  // namespace ringcache::admin
