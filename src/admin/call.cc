#include "admin/call.h"

#include "protocol/errors.h"
#include "protocol/reply.h"

namespace ringcache::admin {
namespace {

service::CommandHandler::Verdict verdict_of(std::string_view line) {
  using enum service::CommandHandler::Verdict;
  if (line == protocol::kUnknownCommand || line == protocol::kBadFormat || line == protocol::kBadExptime)
    return kMalformed;
  if (service::is_error_line(line)) return kError;
  return line.starts_with("MEMLIMIT_") ? kDeclined : kDone;
}

}  // namespace

Reply Call::line(std::string_view text) const {
  std::string bytes(text.size() + protocol::kLongestReplyHead, '\0');
  bytes.resize(protocol::write_line(bytes.data(), request, text) - bytes.data());
  return {.bytes = std::move(bytes), .verdict = verdict_of(text)};
}

Reply Call::answer(std::string_view text, protocol::binary::Status status) const {
  if (!is_binary()) return line(text);
  const std::string_view message = protocol::binary::message(status);
  std::string bytes(message.size() + protocol::kLongestReplyHead, '\0');
  bytes.resize(protocol::write_packet(bytes.data(), request, status, message) - bytes.data());
  return {.bytes = std::move(bytes), .verdict = verdict_of(text)};
}

}  // namespace ringcache::admin
