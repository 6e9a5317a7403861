#include "net/connection.h"

#include <algorithm>
#include <array>
#include <cassert>

namespace ringcache::net {
namespace {

// A connection that cannot be served is read no further once it holds this much.
constexpr size_t kInputToPause = 4 * kKiB;
// Unless it is in the middle of a line of keys, of which it takes this much.
constexpr size_t kLongestWaitingLine = 32 * kMiB;
// More than a turn encrypts, so only a peer that keeps asking for handshake messages has this much waiting.
constexpr size_t kMostTlsOutput = 128 * kKiB;
// After so many turns with no large value, a connection is read in the usual way again.
constexpr uint8_t kTurnsExpectingLargeValues = 32;

}  // namespace

Connection::Connection(WorkerResources& resources, SlotId slot, Fd socket, std::unique_ptr<Session> session,
                       std::unique_ptr<TlsStream> tls)
    : resources_(resources),
      slot_(slot),
      socket_(std::move(socket)),
      session_(std::move(session)),
      tls_(std::move(tls)),
      input_(resources.buffers) {
  resources_.loop.add(slot_, socket_.get());
}

Activity Connection::activity() const {
  if (state_ == State::kBlocked) return Activity::kWriting;
  if (progress_ == Progress::kAwaitsNews) return Activity::kWatching;
  if (progress_ != Progress::kNeedsInput) return Activity::kServing;
  switch (session_->reading()) {
    case Session::Reading::kCommand:
    case Session::Reading::kKeys: return Activity::kAwaitingCommand;
    case Session::Reading::kRefusedValue: return Activity::kSwallowing;
    default: return Activity::kReadingValue;
  }
}

size_t Connection::buffer_bytes() const {
  return input_.capacity() + (backlog_ ? backlog_->buffer_bytes() : 0) +
         (tls_ ? tls_->outgoing().capacity() : 0);
}

void Connection::on_event(Event::Kind kind) {
  if (kind == Event::Kind::kWritable) {
    if (state_ == State::kBlocked) state_ = State::kReady;
  } else if (kind == Event::Kind::kEndOfInput) {
    input_ended_ = true;
  } else {
    // What was received before the failure still gets one turn, as it would have a moment earlier.
    input_ended_ = failed_ = true;
  }
}

void Connection::run(std::span<const std::string_view> received, Turn& turn, size_t reply_limit) {
  for (const std::string_view bytes : received) {
    resources_.counters.bytes_read += bytes.size();
    has_moved_ = true;
  }
  if (tls_) decrypt(std::exchange(received, {}));
  if (skips_line_) [[unlikely]] {
    for (const std::string_view bytes : std::exchange(received, {})) input_.append(bytes);
    skip_line();
  }

  if (state_ != State::kBlocked && !has_output() && progress_ != Progress::kFinished) {
    turn.replies.begin(reply_limit);
    serve(received, turn);
    if (!tls_ && received.empty()) receive_value_in_place(turn);
    section_ = turn.replies.end();
    // Lent bytes take no room in the reply buffer, so only their work tells the worker to send them.
    turn.work_left -= static_cast<int64_t>(section_.pieces);
    if (progress_ == Progress::kHasMore) ++resources_.counters.yields;
  }
  if (progress_ == Progress::kFinished) {
    input_.clear();
  } else {
    for (const std::string_view bytes : received) input_.append(bytes);
    input_unseen_ = input_unseen_ || !received.empty();
  }

  if (failed_) {
    state_ = State::kClosed;
  } else if (state_ != State::kBlocked) {
    rest();
  }
  adjust_receiving();
}

void Connection::decrypt(std::span<const std::string_view> received) {
  for (const std::string_view bytes : received) {
    if (said_goodbye_ || progress_ == Progress::kFinished) return;
    const bool was_established = tls_->is_established();
    const TlsStream::Status status = tls_->decrypt(bytes, input_);
    input_unseen_ = true;
    if (!was_established && tls_->is_established()) ++resources_.counters.tls_handshakes;
    if (status == TlsStream::Status::kClosedByPeer) input_ended_ = true;
    if (status == TlsStream::Status::kFailed) {
      ++(tls_->is_established() ? resources_.counters.tls_protocol_errors
                                : resources_.counters.tls_handshake_errors);
      // Only the alert is still sent.
      progress_ = Progress::kFinished;
      said_goodbye_ = true;
      backlog_.reset();
    }
  }
}

// Bytes are served where the kernel put them, and copied only if a request is cut off or must wait. Those
// that the session was not offered are left in `received`.
void Connection::serve(std::span<const std::string_view>& received, Turn& turn) {
  input_unseen_ = false;
  bool resuming = progress_ != Progress::kNeedsInput || !input_.empty();
  progress_ = Progress::kNeedsInput;
  while (progress_ == Progress::kNeedsInput && (resuming || !received.empty())) {
    std::string_view fresh;
    if (!std::exchange(resuming, false)) {
      fresh = received.front();
      received = received.subspan(1);
    }
    if (input_.empty()) {
      progress_ = session_->serve(fresh, turn);
      if (!fresh.empty()) input_.append(fresh);
    } else {
      input_.append(fresh);
      std::string_view rest = input_.view();
      progress_ = session_->serve(rest, turn);
      input_.consume(input_.size() - rest.size());
    }
  }
}

// The rest of a large value goes from the socket straight into its item, which saves a copy.
void Connection::receive_value_in_place(Turn& turn) {
  const auto awaits_value = [&] {
    return progress_ == Progress::kNeedsInput && input_.empty() &&
           session_->reading() == Session::Reading::kLargeValue;
  };
  if (!awaits_value()) [[likely]] {
    if (turns_expecting_large_values_ != 0 && --turns_expecting_large_values_ == 0)
      resources_.loop.expect_large_values(slot_, false);
    return;
  }
  if (std::exchange(turns_expecting_large_values_, kTurnsExpectingLargeValues) == 0)
    resources_.loop.expect_large_values(slot_, true);
  for (bool socket_has_more = true; socket_has_more && awaits_value() && !turn.is_over();) {
    std::array<iovec, 48> pieces;
    const size_t count = session_->room_for_value(std::span(pieces).first(pieces.size() - 1), turn).size();
    if (count == 0) return;
    size_t room = 0;
    for (const iovec& piece : std::span(pieces).first(count)) room += piece.iov_len;
    // For what follows: as a rule the end of the line, and perhaps the next command.
    std::array<char, 256> beyond;
    pieces[count] = {beyond.data(), beyond.size()};
    const size_t size = resources_.loop.receive_now(slot_, std::span(pieces).first(count + 1));
    if (size == 0) return;
    resources_.counters.bytes_read += size;
    has_moved_ = true;
    socket_has_more = size == room + beyond.size();
    session_->value_received(std::min(size, room), turn);
    std::string_view rest(beyond.data(), size - std::min(size, room));
    progress_ = session_->serve(rest, turn);
    if (!rest.empty()) input_.append(rest);
  }
}

bool Connection::has_output() const {
  return section_.pieces != 0 || backlog_ || (tls_ && !tls_->outgoing().empty());
}

// Picks the next state, when neither a turn nor a send is under way.
void Connection::rest() {
  const bool wants_input = progress_ == Progress::kNeedsInput || progress_ == Progress::kAwaitsNews;
  const bool done = progress_ == Progress::kFinished || (wants_input && input_ended_ && !input_unseen_);
  if (tls_) prepare_tls_output(done);
  if (has_output() && !failed_) {
    state_ = State::kSending;
  } else if (done || failed_) {
    state_ = State::kClosed;
  } else if (progress_ == Progress::kHasMore || (wants_input && input_unseen_)) {
    state_ = State::kReady;
  } else {
    state_ = progress_ == Progress::kNeedsInput ? State::kReading : State::kWaiting;
  }
}

// Replies wait in the backlog, and are encrypted a little at a time as the peer reads.
void Connection::prepare_tls_output(bool done) {
  if (section_.pieces != 0) {
    backlog_ =
        std::make_unique<Backlog>(resources_.buffers, resources_.replies, std::exchange(section_, {}), 0);
  }
  if (backlog_ && tls_->outgoing().empty()) {
    failed_ = failed_ || !tls_->encrypt_some(*backlog_, portion_under(resources_.pressure));
    if (backlog_->empty()) backlog_.reset();
  }
  if (done && !backlog_ && !std::exchange(said_goodbye_, true)) tls_->say_goodbye();
}

Send Connection::send() {
  std::span<const iovec> pieces;
  if (tls_) {
    pieces = tls_->outgoing_piece();
  } else {
    pieces = backlog_ ? backlog_->pieces() : resources_.replies.pieces(section_);
  }
  more_to_send_ = pieces.size() > Send::kMostPieces || (tls_ && backlog_);
  Send attempt{.slot = slot_, .pieces = pieces.first(std::min(pieces.size(), Send::kMostPieces))};
  for (const iovec& piece : attempt.pieces) attempt.size += piece.iov_len;
  return attempt;
}

void Connection::on_sent(const Send& attempt) {
  if (attempt.result < 0) {
    state_ = State::kClosed;
    return;
  }
  const auto sent = static_cast<size_t>(attempt.result);
  resources_.counters.bytes_written += sent;
  has_moved_ = has_moved_ || sent != 0;
  if (tls_) {
    tls_->outgoing().consume(sent);
  } else if (backlog_) {
    backlog_->consume(sent);
    if (backlog_->empty()) backlog_.reset();
  } else if (sent < attempt.size || more_to_send_) {
    backlog_ = std::make_unique<Backlog>(resources_.buffers, resources_.replies, section_, sent);
  }
  section_ = {};
  if (sent < attempt.size) {
    state_ = State::kBlocked;
    resources_.loop.await_writable(slot_);
  } else if (will_rest()) {
    state_ = State::kReading;
  } else {
    // The rest of the output, or the closing, is for another turn, which comes at once.
    const bool waits = progress_ == Progress::kNeedsMemory || progress_ == Progress::kAwaitsNews;
    state_ = waits && !more_to_send_ ? State::kWaiting : State::kReady;
  }
  adjust_receiving();
}

// A line that has ended further back than this has a command behind it that is as long.
bool Connection::awaits_end_of_line() const {
  if (state_ != State::kBlocked || input_ended_ || session_->reading() != Session::Reading::kKeys)
    return false;
  const std::string_view input = input_.view();
  return input.find('\n', input.size() - std::min(input.size(), 16 * kKiB)) == std::string_view::npos;
}

void Connection::abandon_line() {
  assert(is_stuck_in_line());
  session_->abandon_line();
  progress_ = Progress::kHasMore;
  skips_line_ = true;
  skip_line();
}

void Connection::skip_line() {
  const size_t end = input_.view().find('\n');
  skips_line_ = end == std::string_view::npos;
  input_.consume(skips_line_ ? input_.size() : end + 1);
  input_unseen_ = !input_.empty();
}

void Connection::adjust_receiving() {
  const bool keeps_up = progress_ == Progress::kNeedsInput && !input_unseen_ && state_ != State::kBlocked;
  const auto may_wait = [&] {
    // A TLS peer can make output without making input.
    if (tls_ && tls_->outgoing().size() >= kMostTlsOutput) return false;
    const bool is_short = resources_.pressure == Pressure::kHigh;
    if (input_.size() < (is_short ? 1 : kInputToPause)) return true;
    return !is_short && input_.size() < kLongestWaitingLine && awaits_end_of_line();
  };
  const bool wanted = !input_ended_ && progress_ != Progress::kFinished && (keeps_up || may_wait());
  if (wanted != std::exchange(receiving_, wanted)) resources_.loop.set_receiving(slot_, wanted);
}

}  // namespace ringcache::net
