#pragma once

#include <string>
#include <vector>

#include "protocol/parser.h"
#include "service/auth/login.h"

namespace ringcache::service {

inline constexpr uint8_t kSaslList = 0x20;
inline constexpr uint8_t kSaslStart = 0x21;
inline constexpr uint8_t kSaslStep = 0x22;

inline std::string packet(uint8_t opcode, std::string_view key = {}, std::string_view value = {}) {
  const protocol::binary::Header header{.magic = protocol::binary::kRequestMagic,
                                        .opcode = opcode,
                                        .key_size = static_cast<uint16_t>(key.size()),
                                        .body_size = static_cast<uint32_t>(key.size() + value.size())};
  std::string bytes(sizeof header, '\0');
  header.write(bytes.data());
  return bytes.append(key).append(value);
}

inline std::string plain(const std::string& user, const std::string& password) {
  return '\0' + user + '\0' + password;
}

// A connection to a login.
class Visitor {
 public:
  struct Reply {
    protocol::binary::Status status;
    std::string value;
  };

  explicit Visitor(Authenticator& authenticator) : login_(authenticator) {}

  Login::Verdict verdict = Login::Verdict::kPending;
  observe::Counters counters;

  bool is_open() const { return verdict == Login::Verdict::kAccepted; }
  bool is_shut() const { return verdict == Login::Verdict::kPending; }
  bool is_closed() const { return verdict == Login::Verdict::kClose; }

  // Returns the replies.
  std::string send(std::string_view input) {
    ReplyBuffer replies(64 * kKiB);
    replies.begin(replies.room());
    const char* start = replies.cursor();
    protocol::Request request;
    protocol::KeyBuffer key;
    while (is_shut() && parser_.next(input, request, key))
      verdict = login_.handle(request, replies, counters);
    return {start, static_cast<size_t>(replies.cursor() - start)};
  }

  std::string log_in(std::string_view token) {
    return send(fmt::format("set any 0 0 {}\r\n{}\r\n", token.size(), token));
  }

  Reply call(uint8_t opcode, std::string_view key = {}, std::string_view value = {}) {
    const std::string reply = send(packet(opcode, key, value));
    std::string body = reply.substr(sizeof(protocol::binary::Header));
    return {static_cast<protocol::binary::Status>(protocol::binary::Header::read(reply.data()).status), body};
  }

 private:
  protocol::Parser parser_;
  Login login_;
};

}  // namespace ringcache::service
