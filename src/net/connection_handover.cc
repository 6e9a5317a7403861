// How a connection leaves one server, and goes on in the next.
#include "net/closing_session.h"
#include "net/connection.h"

namespace ringcache::net {

using Stage = DetachedConnection::Stage;

bool Connection::is_amid_long_exchange() const {
  if (progress_ == Progress::kFinished) return false;
  if (session_->is_amid_long_reply()) return true;
  const Session::Reading reading = session_->reading();
  return tls_ && reading != Session::Reading::kCommand && reading != Session::Reading::kSmallValue;
}

bool Connection::is_between_requests() const {
  if (progress_ == Progress::kFinished || progress_ == Progress::kAwaitsNews) return true;
  return progress_ == Progress::kNeedsInput && input_.empty() &&
         session_->reading() == Session::Reading::kCommand && !(tls_ && tls_->is_amid_record());
}

size_t Connection::bytes_to_detach() const {
  return input_.size() + session_->received_of_value() + output_.waiting_bytes();
}

SslPtr Connection::end_tls(const Clock& clock) {
  assert(tls_ && state_ != State::kSending);
  std::string last_replies;
  if (progress_ != Progress::kFinished) {
    std::string unserved(input_.view());
    session_->detach(unserved, last_replies);
  }
  output_.end_tls(last_replies);
  linger(clock);
  return std::exchange(tls_, nullptr)->release();
}

void Connection::linger(const Clock& clock) {
  session_ = std::make_unique<ClosingSession>(clock, resources_.loop, slot_, fd());
  input_.clear();
  input_unseen_ = skips_line_ = false;
  progress_ = Progress::kHasMore;
}

void Connection::hold(std::string_view received) {
  resources_.counters.bytes_read += received.size();
  input_.append(received);
}

DetachedConnection Connection::detach() {
  assert(state_ != State::kSending && !has_begun_tls());
  DetachedConnection detached{.input = std::string(input_.view()),
                              .discards_line = skips_line_,
                              .count_of_loans = resources_.loop.count_of_loans(slot_)};
  output_.copy_to(detached.output);
  std::optional<SessionState> session;
  if (progress_ != Progress::kFinished) session = session_->detach(detached.input, detached.output);
  if (session) {
    detached.stage = tls_ ? Stage::kBeforeTls : Stage::kPlain;
    detached.session = std::move(*session);
  } else {
    detached.stage = Stage::kClosing;
    detached.input.clear();
  }
  await_any_byte();
  detached.socket = std::move(socket_);
  return detached;
}

bool Connection::adopt(DetachedConnection detached, const Clock& clock) {
  assert((tls_ != nullptr) == (detached.stage == Stage::kBeforeTls));
  if (tls_) {
    if (!detached.input.empty()) decrypt(detached.input, nullptr);
    return !detached.input.empty();
  }
  resources_.loop.set_count_of_loans(slot_, detached.count_of_loans);
  output_.restore(detached.output);
  if (detached.stage == Stage::kClosing) {
    linger(clock);
    return true;
  }
  session_->adopt(detached.session, detached.input);
  skips_line_ = detached.discards_line;
  take(detached.input, nullptr);
  return !output_.empty() || input_unseen_;
}

}  // namespace ringcache::net
