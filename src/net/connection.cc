#include "net/connection.h"

#include <algorithm>
#include <array>
#include <cassert>

namespace ringcache::net {
namespace {

// A connection that cannot be served is read no further once it holds this much.
constexpr size_t kInputToPause = 4 * kKiB;
// A blocked connection in the middle of a line of keys is read on up to this size, since many clients write a
// whole `get` before they read.
constexpr size_t kLongestWaitingLine = 32 * kMiB;
// A connection is read no further while this much TLS output waits. One turn encrypts less, so only a peer
// that keeps asking for handshake messages gets there.
constexpr size_t kMostTlsOutput = 128 * kKiB;
// At most this many new bytes are copied behind held input at a time. That is enough to complete a request
// that was cut off, together with a small value.
constexpr size_t kAddedToHeldInput = 17 * kKiB;
// The range of the low-water mark that a socket gets while a large value arrives.
constexpr size_t kLeastAwaited = 16 * kKiB;
constexpr size_t kMostAwaited = 512 * kKiB;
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
      input_(resources.buffers),
      output_(resources.replies, resources.buffers, tls_.get()) {
  resources_.loop.add(slot_, socket_.get());
}

Activity Connection::activity() const {
  if (state_ == State::kBlocked) return Activity::kWriting;
  if (progress_ == Progress::kAwaitsNews)
    return session_->reading() == Session::Reading::kRefusedValue ? Activity::kSwallowing
                                                                  : Activity::kWatching;
  if (progress_ != Progress::kNeedsInput) return Activity::kServing;
  switch (session_->reading()) {
    case Session::Reading::kCommand:
    case Session::Reading::kKeys: return Activity::kAwaitingCommand;
    case Session::Reading::kRefusedValue: return Activity::kSwallowing;
    default: return Activity::kReadingValue;
  }
}

CloseReason Connection::close_reason() const {
  if (has_timed_out_) return CloseReason::kIdleTimeout;
  if (progress_ == Progress::kFinished) return session_->close_reason();
  return peer_ == Input::kEnded ? CloseReason::kNormal : CloseReason::kError;
}

ArrivalTime::Leftover Connection::leftover() const {
  if (progress_ == Progress::kNeedsInput && !input_unseen_) {
    return {.is_amid_upload = awaits_value()};
  }
  const bool is_held_up = progress_ == Progress::kDeferred || progress_ == Progress::kNeedsMemory;
  return {.waits = is_held_up || !input_.empty(), .bytes = input_.size()};
}

void Connection::advance(Trigger trigger) {
  const Situation now = situation();
  state_ = next_state(state_, trigger, now);
  assert(trigger == Trigger::kWritable || is_consistent(state_, now));
}

bool Connection::covers_all_pieces(const Send& attempt) const {
  const std::span<const iovec> all = output_.pieces();
  return attempt.pieces.size() == all.size() && attempt.pieces.back().iov_len == all.back().iov_len;
}

bool Connection::will_rest(const Send& attempt) const {
  const bool has_more = !covers_all_pieces(attempt) || output_.has_more_than_pieces();
  return next_state(state_, Trigger::kSentWhole, {progress_, peer_, input_unseen_, has_more}) ==
         State::kReading;
}

// An end or a failure is only recorded here, so that the bytes received before it still get their turn.
void Connection::on_event(Event::Kind kind) {
  if (kind == Event::Kind::kWritable) return advance(Trigger::kWritable);
  peer_ = std::max(peer_, kind == Event::Kind::kEndOfInput ? Input::kEnded : Input::kFailed);
}

void Connection::run(std::span<const std::string_view> received, Turn& turn, size_t reply_limit) {
  const bool serves = output_.empty() && progress_ != Progress::kFinished;
  if (serves) {
    turn.replies.begin(reply_limit);
    if (progress_ != Progress::kNeedsInput || input_unseen_) serve_held_input(turn);
  }
  for (const std::string_view bytes : received) {
    resources_.counters.bytes_read += bytes.size();
    has_moved_ = true;
    tls_ ? decrypt(bytes, serves ? &turn : nullptr) : take(bytes, serves ? &turn : nullptr);
  }
  ReplyBuffer::Section section;
  if (serves) {
    if (!tls_) receive_value_in_place(received.empty() ? 0 : received.back().size(), turn);
    section = turn.replies.end();
    // Borrowed bytes take no room in the reply buffer, so a full buffer would never make the worker send
    // them. Counting each piece as work does.
    turn.work_left -= static_cast<int64_t>(section.pieces);
    if (progress_ == Progress::kHasMore) ++resources_.counters.yields;
  }
  if (progress_ == Progress::kFinished) input_.clear();
  if (turns_expecting_large_values_ != 0 || awaited_bytes_ != 1) [[unlikely]]
    await_value();
  if (!tls_) {
    if (serves) output_.add(section);
  } else if (state_ != State::kBlocked) {
    encrypt(section);
  }
  advance(Trigger::kTurnEnded);
  adjust_receiving();
}

void Connection::decrypt(std::string_view received, Turn* turn) {
  if (progress_ == Progress::kFinished || tls_->status() != TlsStream::Status::kOpen) return;
  const bool was_established = tls_->is_established();
  TlsStream::Record space;
  tls_->receive(received);
  for (std::string_view text; !(text = tls_->decrypt(space)).empty();) take(text, turn);
  if (!was_established && tls_->is_established()) ++resources_.counters.tls_handshakes;
  if (tls_->status() == TlsStream::Status::kClosedByPeer) peer_ = std::max(peer_, Input::kEnded);
  if (tls_->status() == TlsStream::Status::kFailed) {
    ++(tls_->is_established() ? resources_.counters.tls_protocol_errors
                              : resources_.counters.tls_handshake_errors);
    progress_ = Progress::kFinished;
  }
}

// Bytes are served where they lie, and copied only if a request is cut off or must wait. `turn` is null if
// the connection cannot be served now.
void Connection::take(std::string_view bytes, Turn* turn) {
  if (skips_line_) [[unlikely]] {
    input_.append(bytes);
    return skip_line();
  }
  while (turn != nullptr && progress_ == Progress::kNeedsInput && !input_unseen_ && !bytes.empty()) {
    if (input_.empty()) {
      progress_ = session_->serve(bytes, *turn);
      if (!bytes.empty()) input_.append(bytes);
      return;
    }
    const std::string_view part = bytes.substr(0, kAddedToHeldInput);
    input_.append(part);
    serve_held_input(*turn);
    // Once the request that was cut off is served, the others are taken from `bytes` again.
    const bool is_past_cut = input_.size() <= part.size() && part.size() < bytes.size();
    bytes.remove_prefix(part.size() - (is_past_cut ? input_.size() : 0));
    if (is_past_cut) input_.clear();
  }
  if (bytes.empty() || progress_ == Progress::kFinished) return;
  input_.append(bytes);
  input_unseen_ = true;
}

void Connection::serve_held_input(Turn& turn) {
  std::string_view rest = input_.view();
  progress_ = session_->serve(rest, turn);
  input_.consume(input_.size() - rest.size());
  input_unseen_ = false;
}

bool Connection::awaits_value() const {
  return progress_ == Progress::kNeedsInput && input_.empty() &&
         session_->reading() == Session::Reading::kLargeValue;
}

// Sets the socket's low-water mark. A wake-up costs as much as receiving tens of kilobytes, so the worker is
// not woken for a small part of a large value.
void Connection::await_value() {
  const size_t missing = awaits_value() ? session_->missing_of_value() : 0;
  await_bytes(missing < kLeastAwaited ? 1 : std::min(missing, kMostAwaited));
}

void Connection::await_bytes(size_t bytes) {
  if (std::exchange(awaited_bytes_, bytes) != bytes) resources_.loop.await_bytes(slot_, bytes);
}

// The rest of a large value goes from the socket straight into its item, which saves a copy.
void Connection::receive_value_in_place(size_t received, Turn& turn) {
  if (!turn.met_large_value && !awaits_value()) [[likely]] {
    if (turns_expecting_large_values_ == 0) return;
    // While large values are expected, the loop receives only a few bytes at a time. If small requests have
    // filled such a receive, that mode would slow them down, so it ends now.
    if (received >= IoLoop::kReceiveBeforeLargeValue) turns_expecting_large_values_ = 1;
    if (--turns_expecting_large_values_ == 0) resources_.loop.expect_large_values(slot_, false);
    return;
  }
  if (std::exchange(turns_expecting_large_values_, kTurnsExpectingLargeValues) == 0)
    resources_.loop.expect_large_values(slot_, true);
  for (bool socket_has_more = true; socket_has_more && awaits_value() && !turn.is_over();) {
    std::array<iovec, 48> pieces;
    const std::span<iovec> for_value = std::span(pieces).first(pieces.size() - 1);
    size_t count = session_->room_for_value(for_value, 0, turn).size();
    if (const int unread = count == 0 ? resources_.loop.queues_of(slot_).unread : 0; unread > 0)
      count = session_->room_for_value(for_value, unread, turn).size();
    if (count == 0) return;
    size_t room = 0;
    for (const iovec& piece : std::span(pieces).first(count)) room += piece.iov_len;
    // This takes the bytes behind the value: its line end, and perhaps the start of the next command.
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

// After a failure of TLS, only its alert is still sent.
void Connection::encrypt(const ReplyBuffer::Section& section) {
  if (tls_->status() == TlsStream::Status::kFailed) return output_.drop_plain_text();
  if (!output_.encrypt(section, portion_under(resources_.pressure), resources_.loop, slot_)) {
    peer_ = Input::kFailed;
  } else if (situation().is_over() && !output_.has_plain_text()) {
    tls_->send_close_notify();
  }
}

Send Connection::send() const {
  const std::span<const iovec> pieces = output_.pieces();
  Send attempt{.slot = slot_, .pieces = pieces.first(std::min(pieces.size(), Send::kMostPieces))};
  for (const iovec& piece : attempt.pieces) attempt.size += piece.iov_len;
  return attempt;
}

void Connection::on_sent(const Send& attempt) {
  if (attempt.result < 0) return advance(Trigger::kSendFailed);
  const auto sent = static_cast<size_t>(attempt.result);
  resources_.counters.bytes_written += sent;
  (attempt.loan != Send::kNoLoan ? resources_.counters.bytes_lent : resources_.counters.bytes_copied) += sent;
  has_moved_ = has_moved_ || sent != 0;
  const bool whole = sent == attempt.size;
  output_.consume(sent, whole && covers_all_pieces(attempt));
  if (!whole) resources_.loop.await_writable(slot_);
  advance(whole ? Trigger::kSentWhole : Trigger::kSentShort);
  adjust_receiving();
}

bool Connection::awaits_end_of_line() const {
  return state_ == State::kBlocked && peer_ == Input::kOpen &&
         session_->reading() == Session::Reading::kKeys && !input_.has_line_end();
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
  const bool wanted = peer_ == Input::kOpen && progress_ != Progress::kFinished && (keeps_up || may_wait());
  if (wanted != std::exchange(receiving_, wanted)) resources_.loop.set_receiving(slot_, wanted);
}

}  // namespace ringcache::net
