#pragma once

#include <memory>
#include <span>

#include "net/connection_state.h"
#include "net/loop/io_loop.h"
#include "net/network.h"
#include "net/output_queue.h"
#include "net/session.h"
#include "net/tls_stream.h"

namespace ringcache::net {

// How close the buffers of all connections together are to their budget.
enum class Pressure : uint8_t { kNone, kSome, kHigh };

// How much a connection may receive, or have in replies, at a time.
constexpr size_t portion_under(Pressure pressure) {
  return pressure == Pressure::kNone ? SIZE_MAX : pressure == Pressure::kSome ? 8 * kKiB : 1 * kKiB;
}

// The parts of a worker that all of its connections share.
struct WorkerResources {
  IoLoop& loop;
  WorkerCounters& counters;
  ReplyBuffer replies;
  BufferPool buffers;
  Pressure pressure = Pressure::kNone;
};

// One client's connection: its input, its session and its output. The worker reports events to it, and then
// acts on the state that results.
//
// A connection is served only once its earlier replies have been sent. While it cannot be served, it is read
// only until it holds a little input. So a peer that does not read its replies is paused, with at most one
// section of replies waiting. The exception is a long line of keys, which is read on because many clients
// write all of it before they read.
class Connection {
 public:
  using State = ConnectionState;

  Connection(WorkerResources& resources, SlotId slot, Fd socket, std::unique_ptr<Session> session,
             std::unique_ptr<TlsStream> tls);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() { resources_.loop.remove(slot_, std::move(socket_)); }

  State state() const { return state_; }
  Progress progress() const { return progress_; }
  int fd() const { return socket_.get(); }
  bool is_encrypted() const { return tls_ != nullptr; }
  // Null without TLS.
  const TlsStream* tls() const { return tls_.get(); }
  Activity activity() const;
  // Returns the reason that would be reported if the connection were closed now.
  CloseReason close_reason() const;

  // Returns whether the connection will only be waiting for input, if `attempt` is sent whole.
  bool will_rest(const Send& attempt) const;
  bool holds_value() const { return output_.borrows() || session_->holds_values(); }
  size_t buffer_bytes() const { return input_.capacity() + output_.buffer_bytes(); }
  // Whether any byte has been sent or received since the last call.
  bool take_progress() { return std::exchange(has_moved_, false); }
  ArrivalTime::Leftover leftover() const;
  bool is_receiving() const { return receiving_; }
  // Pauses or resumes the loop's receiving on this socket, as the state and the pressure on buffers require.
  void adjust_receiving();
  // Lowers the socket's low-water mark, so that the loop reports even a small part of a large value.
  void await_any_byte() { await_bytes(1); }

  // Returns whether a large value is being received and only the peer holds it up. The next three functions
  // may be called only then, and are described in Session.
  bool is_amid_upload() const {
    return state_ == State::kReading && progress_ == Progress::kNeedsInput &&
           session_->reading() == Session::Reading::kLargeValue;
  }
  void pause_value() { session_->pause_value(); }
  bool is_value_in_the_way() const { return session_->is_value_in_the_way(); }
  void refuse_value() { session_->refuse_value(); }

  // Returns whether the two ends wait for each other: the peer is still writing a line of keys for which
  // there is no more room, and does not read the replies that block this connection.
  bool is_stuck_in_line() const { return !receiving_ && awaits_end_of_line(); }
  // Ends that deadlock by discarding the rest of the line. The peer can then finish writing, and reads the
  // replies so far and an error.
  void abandon_line();
  // Marks the connection as idle for too long. Its next turn closes it, with a close_notify under TLS.
  void time_out() {
    progress_ = Progress::kFinished;
    has_timed_out_ = true;
  }
  // Lets a session whose pending reply is ready go on. Call it when the connection's Waker has been called.
  void resume() {
    if (progress_ == Progress::kDeferred) progress_ = Progress::kHasMore;
  }

  // Records an event of any kind except kReceived, whose bytes go to `run`.
  void on_event(Event::Kind kind);

  // Takes the bytes received in this wake-up, and serves them if it can. If the state is kSending afterwards,
  // the worker must make the attempt that `send` describes, and then call `on_sent`.
  void run(std::span<const std::string_view> received, Turn& turn, size_t reply_limit);
  // Describes the next send. Its pieces are valid until anything is added to the reply buffer.
  Send send() const;
  // Loans uses the output queue to turn that send into a zero-copy one, which may be shorter.
  OutputQueue& output() { return output_; }
  void on_sent(const Send& attempt);

  // The remaining functions hand the connection over in an upgrade, and are in connection_handover.cc.
  bool has_begun_tls() const { return tls_ && tls_->has_received(); }
  bool has_output() const { return !output_.empty(); }
  // Returns whether a handover now would cut something short: a streamed reply, or a long request under TLS.
  bool is_amid_long_exchange() const;
  // Returns whether no request has been received in part or waits to be served. Replies may still be unsent.
  bool is_between_requests() const;
  size_t bytes_to_detach() const;
  // Stops serving, and encrypts all remaining output and a close_notify. From then on this is a plain
  // connection that closes once those records are sent, and the caller must give it a turn. No send may be
  // under way. Returns OpenSSL's state, so that the caller can choose when to free it.
  SslPtr end_tls(const Clock& clock);
  // Keeps bytes that have arrived after the connection's last turn, so that `detach` includes them.
  void hold(std::string_view received);
  // Gives up the socket with all that the next server needs to go on. This is the last call, and the loop
  // must have released the socket. The caller fills in the endpoint and the idle time.
  DetachedConnection detach();
  // Goes on with a connection that another worker has detached. This must be the first call. Returns whether
  // the connection needs a turn.
  bool adopt(DetachedConnection detached, const Clock& clock);

 private:
  Situation situation() const { return {progress_, peer_, input_unseen_, !output_.empty()}; }
  bool covers_all_pieces(const Send& attempt) const;
  void advance(Trigger trigger);
  void decrypt(std::string_view received, Turn* turn);
  void take(std::string_view bytes, Turn* turn);
  void serve_held_input(Turn& turn);
  void receive_value_in_place(size_t received, Turn& turn);
  bool awaits_value() const;
  void await_value();
  void await_bytes(size_t bytes);
  void encrypt(const ReplyBuffer::Section& section);
  bool awaits_end_of_line() const;
  void skip_line();
  void linger(const Clock& clock);

  WorkerResources& resources_;
  SlotId slot_;
  Fd socket_;
  std::unique_ptr<Session> session_;
  std::unique_ptr<TlsStream> tls_;
  ByteQueue input_;
  OutputQueue output_;
  uint32_t awaited_bytes_ = 1;
  State state_ = State::kReading;
  Progress progress_ = Progress::kNeedsInput;
  Input peer_ = Input::kOpen;
  uint8_t turns_expecting_large_values_ = 0;
  bool input_unseen_ = false;  // input_ has bytes that the session has not been offered
  bool has_moved_ = false;
  bool skips_line_ = false;
  bool has_timed_out_ = false;
  bool receiving_ = true;
};

}  // namespace ringcache::net
