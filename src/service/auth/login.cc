#include "service/auth/login.h"

#include "base/version.h"
#include "config/credentials.h"
#include "protocol/reply.h"

namespace ringcache::service {
namespace {

using protocol::Dialect;
using protocol::Request;
using PacketStatus = protocol::binary::Status;

constexpr size_t kLongestMechanism = 32;
constexpr size_t kLongestToken = config::kLongestCredential + 1;

// The parser splits a multi-get or a large store into several requests, and only one of them gets the reply.
// This is true for the others.
bool is_answered_elsewhere(const Request& request) {
  const auto* get = request.get_if<protocol::Get>();
  const bool amid_keys = get && request.dialect == Dialect::kText && !get->last_key;
  return amid_keys || request.is<protocol::ValuePart, protocol::ValueEnd>();
}

bool is_plain_set(const Request& request) {
  const auto* store = request.get_if<protocol::Store>();
  return store && request.dialect == Dialect::kText && store->mode == protocol::StoreMode::kSet &&
         !store->expected_cas;
}

}  // namespace

Login::Verdict Login::handle(const Request& request, ReplyBuffer& replies, observe::Counters& counters) {
  const bool binary = request.dialect == Dialect::kBinary;
  if (request.is<protocol::Abort>() || (request.is<protocol::Quit>() && !binary)) return Verdict::kClose;
  if (is_answered_elsewhere(request)) return Verdict::kPending;

  const Answer answer = binary ? answer_packet(request, counters) : answer_line(request, counters);
  reply_bytes_ += answer.text.size();
  if (reply_bytes_ > kMostReplyBytes) return Verdict::kClose;
  // As in memcached, noreply does not count here: a client must learn that its writes go nowhere.
  replies.advance_to(binary ? write_packet(replies.cursor(), request, answer.status, answer.text)
                            : put(put(replies.cursor(), answer.text), "\r\n"));
  const bool exhausted = ++replies_ >= kMostReplies || refusals_ >= kMostRefusals;
  return answer.verdict == Verdict::kPending && exhausted ? Verdict::kClose : answer.verdict;
}

// A login is a set of any key to "<user> <password>".
Login::Answer Login::answer_line(const Request& request, observe::Counters& counters) {
  if (!is_plain_set(request) || !authenticator_.has_password_file()) return refuse_line("unauthenticated");
  const auto& set = request.as<protocol::Store>();
  if (set.value_size > kLongestToken) return refuse_line("auth token too long");
  const size_t space = set.value.find(' ');
  if (space == std::string_view::npos) return refuse_line("bad authentication token format");
  const bool accepted = authenticator_.accepts(set.value.substr(0, space), set.value.substr(space + 1));
  count_login(accepted, counters);
  return accepted ? Answer{Verdict::kAccepted, "STORED"} : refuse_line("authentication failure");
}

Login::Answer Login::answer_packet(const Request& request, observe::Counters& counters) {
  if (request.is<protocol::Version>()) return {.text = std::string(kMemcachedVersion)};
  if (request.is<protocol::SaslList>()) {
    std::string names = exchange().mechanisms();
    return names.empty() ? refuse_packet(PacketStatus::kAuthFailed) : Answer{.text = std::move(names)};
  }
  if (const auto* sasl = request.get_if<protocol::SaslAuth>()) return answer_sasl(*sasl, counters);
  Answer refusal = refuse_packet(PacketStatus::kAuthFailed);
  refusal.verdict = Verdict::kClose;
  return refusal;
}

Login::Answer Login::answer_sasl(const protocol::SaslAuth& sasl, observe::Counters& counters) {
  if (sasl.mechanism.size() > kLongestMechanism) return refuse_packet(PacketStatus::kInvalid);
  Exchange::Answer answer;
  if (!sasl.continues) {
    answer = exchange().start(sasl.mechanism, sasl.data);
  } else if (awaits_step_) {
    answer = exchange().step(sasl.data);
  }
  awaits_step_ = answer.result == Exchange::Result::kContinue;
  if (awaits_step_) return {.text = std::move(answer.challenge), .status = PacketStatus::kAuthContinue};
  const bool accepted = answer.result == Exchange::Result::kAccepted;
  count_login(accepted, counters);
  return accepted ? Answer{Verdict::kAccepted, "Authenticated"} : refuse_packet(PacketStatus::kAuthFailed);
}

Login::Answer Login::refuse_line(std::string_view reason) {
  ++refusals_;
  return {.text = fmt::format("CLIENT_ERROR {}", reason)};
}

Login::Answer Login::refuse_packet(PacketStatus status) {
  ++refusals_;
  return {.text = std::string(message(status)), .status = status};
}

// The user's name is kept out of the log, because a client may have sent its password in that place.
void Login::count_login(bool accepted, observe::Counters& counters) const {
  ++counters.auth_cmds;
  if (accepted) return;
  ++counters.auth_errors;
  authenticator_.log().verbose(1, "a client failed to log in");
}

Exchange& Login::exchange() {
  if (!exchange_) exchange_ = authenticator_.new_exchange();
  return *exchange_;
}

}  // namespace ringcache::service
