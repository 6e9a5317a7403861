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

// How short the buffers of all connections are.
enum class Pressure : uint8_t { kNone, kSome, kHigh };

// How much a connection may receive, or have in replies, at a time.
constexpr size_t portion_under(Pressure pressure) {
  return pressure == Pressure::kNone ? SIZE_MAX : pressure == Pressure::kSome ? 8 * kKiB : 1 * kKiB;
}

// What a worker's connections work with.
struct WorkerResources {
  IoLoop& loop;
  WorkerCounters& counters;
  ReplyBuffer replies;
  BufferPool buffers;
  Pressure pressure = Pressure::kNone;
};

// One client: its bytes in, its session, and its bytes out. Its worker tells it what happened, and then acts
// on the state that it is in.
//
// Within kReading the session tells what is being read: a command, a value, or a value that it discards. A
// connection is served only once its earlier replies are sent, and is no longer read once it holds a little
// input. So a peer that does not read pauses itself, with one section of replies waiting at most. The
// exception is a long line of keys, which many clients write whole before they read.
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
  // If it were closed now.
  CloseReason close_reason() const;

  // Whether it has nothing more to do if this Send of its own goes out whole.
  bool will_rest(const Send& attempt) const;
  bool holds_value() const { return output_.borrows() || session_->holds_values(); }
  size_t buffer_bytes() const { return input_.capacity() + output_.buffer_bytes(); }
  // Whether any byte has been sent or received since the last call.
  bool take_progress() { return std::exchange(has_moved_, false); }
  ArrivalTime::Leftover leftover() const;
  bool is_receiving() const { return receiving_; }
  void adjust_receiving();
  // Has the loop report what has come of a large value, however little.
  void await_any_byte() { await_bytes(1); }

  // Whether only its peer holds up a large value that is being received. The next three need that, and are
  // as in Session.
  bool is_amid_upload() const {
    return state_ == State::kReading && progress_ == Progress::kNeedsInput &&
           session_->reading() == Session::Reading::kLargeValue;
  }
  void pause_value() { session_->pause_value(); }
  bool is_value_in_the_way() const { return session_->is_value_in_the_way(); }
  void refuse_value() { session_->refuse_value(); }

  // Whether both sides wait for each other: the peer to write the rest of a line that there is no room for,
  // and this one to send its replies.
  bool is_stuck_in_line() const { return !receiving_ && awaits_end_of_line(); }
  // Discards that line's keys, up to its end, so that the peer comes to read its replies and an error.
  void abandon_line();
  // It has been idle for too long. Its next turn ends the conversation in good order.
  void time_out() {
    progress_ = Progress::kFinished;
    has_timed_out_ = true;
  }
  // Its Waker has been called.
  void resume() {
    if (progress_ == Progress::kDeferred) progress_ = Progress::kHasMore;
  }

  // Any event but kReceived.
  void on_event(Event::Kind kind);

  // Takes the bytes received in this wake-up, in any state, and serves them if it can. If it then is
  // kSending, the worker makes the attempt that `send` describes, and calls `on_sent`.
  void run(std::span<const std::string_view> received, Turn& turn, size_t reply_limit);
  // Valid until anything is added to the reply buffer.
  Send send() const;
  // For Loans, which may shorten that Send.
  OutputQueue& output() { return output_; }
  void on_sent(const Send& attempt);

  // For a handover, in connection_handover.cc.
  bool has_begun_tls() const { return tls_ && tls_->has_received(); }
  bool has_output() const { return !output_.empty(); }
  // Whether a handover should be put off for it.
  bool is_amid_long_exchange() const;
  // Its replies may still be unsent.
  bool is_between_requests() const;
  size_t bytes_to_detach() const;
  // Serves no more, and encrypts all that is left to say. It then is a plain connection that closes once
  // those records are sent, and wants a turn. No send may be under way.
  // Returns TlsStream::release.
  SslPtr end_tls(const Clock& clock);
  // For bytes that come after its last turn.
  void hold(std::string_view received);
  // Its last call, once the loop has released it. It leaves the endpoint and the idle time to the caller.
  DetachedConnection detach();
  // Its first call. Returns whether it wants a turn.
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
