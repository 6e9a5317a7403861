#pragma once

#include <memory>

#include "base/reply_buffer.h"
#include "observe/counters.h"
#include "protocol/binary.h"
#include "protocol/request.h"
#include "service/auth/authenticator.h"

namespace ringcache::service {

// Answers all of a connection's requests until the client has logged in. A Login cannot reach the store. It
// closes the connection after a few requests, which bounds both the guesses and the replies that a stranger
// gets.
class Login {
 public:
  enum class Verdict { kPending, kAccepted, kClose };

  static constexpr unsigned kMostRefusals = 8;
  static constexpr unsigned kMostReplies = 24;
  static constexpr size_t kMostReplyBytes = 4 * kKiB;

  // How much of each of those three limits the connection has used.
  struct Used {
    uint32_t refusals;
    uint32_t replies;
    uint32_t reply_bytes;
  };

  explicit Login(Authenticator& authenticator, Used used = {})
      : authenticator_(authenticator),
        refusals_(used.refusals),
        replies_(used.replies),
        reply_bytes_(used.reply_bytes) {}

  Used used() const { return {refusals_, replies_, static_cast<uint32_t>(reply_bytes_)}; }

  // Answers one request. `replies` must not be full. After kClose, the caller sends the replies and then
  // closes the connection.
  Verdict handle(const protocol::Request& request, ReplyBuffer& replies, observe::Counters& counters);

 private:
  struct Answer {
    Verdict verdict = Verdict::kPending;
    std::string text;  // a line, or a packet's value
    protocol::binary::Status status = protocol::binary::Status::kOk;
  };

  Answer answer_line(const protocol::Request& request, observe::Counters& counters);
  Answer answer_packet(const protocol::Request& request, observe::Counters& counters);
  Answer answer_sasl(const protocol::SaslAuth& sasl, observe::Counters& counters);
  Answer refuse_line(std::string_view reason);
  Answer refuse_packet(protocol::binary::Status status);
  void count_login(bool accepted, observe::Counters& counters) const;
  Exchange& exchange();

  Authenticator& authenticator_;
  std::unique_ptr<Exchange> exchange_;
  bool awaits_step_ = false;
  unsigned refusals_ = 0;
  unsigned replies_ = 0;
  size_t reply_bytes_ = 0;
};

}  // namespace ringcache::service
