#include "service/auth/access.h"

#include "protocol/reply.h"

namespace ringcache::service {

Result Access::handle(const Call& call, Authenticator& authenticator, observe::Counters& counters) {
  const bool was_granted = is_granted();
  if (was_granted && !authenticator.required()) {
    constexpr auto kUnknown = protocol::binary::Status::kUnknownCommand;
    call.replies.advance_to(
        protocol::write_packet(call.replies.cursor(), call.request, kUnknown, message(kUnknown)));
    return {.errors = 1};
  }
  if (was_granted) login_ = std::make_unique<Login>(authenticator);
  const uint32_t refusals_before = login_->used().refusals;
  const Login::Verdict verdict = login_->handle(call.request, call.replies, counters);
  const uint32_t errors = login_->used().refusals - refusals_before;
  if (verdict == Login::Verdict::kAccepted) has_logged_in_ = true;
  // Asking for the mechanisms logs nobody out.
  if (verdict == Login::Verdict::kAccepted || (was_granted && call.request.is<protocol::SaslList>()))
    login_.reset();
  return {verdict == Login::Verdict::kClose ? Result::Status::kCloses : Result::Status::kDone, errors};
}

void Access::detach(net::SessionState& state) const {
  state.logged_in = has_logged_in_ && is_granted();
  if (is_granted()) return;
  const Login::Used used = login_->used();
  state.login_refusals = used.refusals;
  state.login_replies = used.replies;
  state.login_reply_bytes = used.reply_bytes;
}

void Access::adopt(const net::SessionState& state, Authenticator& authenticator) {
  has_logged_in_ = state.logged_in;
  if (state.logged_in) {
    login_.reset();
  } else if (login_) {
    login_ = std::make_unique<Login>(
        authenticator, Login::Used{state.login_refusals, state.login_replies, state.login_reply_bytes});
  }
}

}  // namespace ringcache::service
