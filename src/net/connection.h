#pragma once

#include <memory>
#include <span>

#include "net/backlog.h"
#include "net/loop/io_loop.h"
#include "net/session.h"
#include "net/shared_state.h"
#include "net/tls_stream.h"

namespace ringcache::net {

// What a worker's connections work with.
struct WorkerResources {
  IoLoop& loop;
  WorkerCounters& counters;
  ReplyBuffer replies;
  BufferPool buffers;
};

// One client's state machine. Its worker tells it what happened, and then acts on the state that it is in.
//
//             bytes              replies              sent whole
//   kReading -------> kReady -------------> kSending ------------> as the session asked: kReading, kReady,
//                       ^                       | sent short                             kWaiting or kClosed
//                       +------ kBlocked <------+
//                         writable
//
// Within kReading the session tells what is being read: a command, a value, or a value that it discards. A
// connection is served only once its earlier replies are sent, and is no longer read once it holds a little
// input. So a peer that does not read pauses itself, with one section of replies waiting at most.
class Connection {
 public:
  enum class State : uint8_t {
    kReading,  // waits for the peer's bytes
    kReady,    // wants a turn
    kSending,  // has a Send under way
    kBlocked,  // waits for the peer to read
    kWaiting,  // for memory or news: `run` it again in a while
    kClosed,
  };

  Connection(WorkerResources& resources, SlotId slot, Fd socket, std::unique_ptr<Session> session,
             std::unique_ptr<TlsStream> tls);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() { resources_.loop.remove(slot_, std::move(socket_)); }

  State state() const { return state_; }
  Progress progress() const { return progress_; }
  int fd() const { return socket_.get(); }
  bool is_encrypted() const { return tls_ != nullptr; }
  Activity activity() const;

  // Whether it has nothing more to do if its Send goes out whole.
  bool will_rest() const {
    return progress_ == Progress::kNeedsInput && !input_ended_ && !input_unseen_ && !more_to_send_;
  }
  bool holds_value() const {
    return (backlog_ && backlog_->borrows()) || session_->reading() == Session::Reading::kLargeValue;
  }
  size_t buffer_bytes() const;
  // Whether a fair amount has been sent or received since this last returned true.
  bool take_progress();

  // Any event but kReceived.
  void on_event(Event::Kind kind);

  // Takes the bytes received in this wake-up, in any state, and serves them if it can. If it then is
  // kSending, the worker makes the attempt that `send` describes, and calls `on_sent`.
  void run(std::span<const std::string_view> received, Turn& turn, size_t reply_limit);
  // Valid until anything is added to the reply buffer.
  Send send();
  void on_sent(const Send& attempt);

 private:
  void decrypt(std::span<const std::string_view> received);
  void serve(std::span<const std::string_view>& received, Turn& turn);
  void prepare_tls_output(bool done);
  bool has_output() const;
  void rest();
  void adjust_receiving();

  WorkerResources& resources_;
  SlotId slot_;
  Fd socket_;
  std::unique_ptr<Session> session_;
  std::unique_ptr<TlsStream> tls_;
  ByteQueue input_;
  ReplyBuffer::Section section_;
  std::unique_ptr<Backlog> backlog_;
  uint32_t bytes_moved_ = 0;
  State state_ = State::kReading;
  Progress progress_ = Progress::kNeedsInput;
  bool receiving_ = true;
  bool input_ended_ = false;
  bool failed_ = false;
  bool input_unseen_ = false;  // input_ has bytes that the session has not been offered
  bool more_to_send_ = false;
  bool said_goodbye_ = false;
};

}  // namespace ringcache::net
