#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/reply_buffer.h"
#include "base/request_summary.h"
#include "net/handover.h"
#include "net/peer.h"

// What the network layer asks of the layer that understands the bytes.
namespace ringcache::net {

// Why a session has stopped.
enum class Progress : uint8_t {
  kNeedsInput,
  kHasMore,      // its turn or its reply section is used up
  kNeedsMemory,  // other connections' values tie up the cache: ask again soon, and drop those that stall
  kDeferred,     // its next reply is pending: ask again once its Waker is called, or in a while
  kAwaitsNews,   // it streams events, and has none now: ask again in a while
  kFinished,     // close once the replies are sent
};

// Why a connection has closed, in memcached's terms. kNormal is a `quit` or the end of the peer's input.
enum class CloseReason : uint8_t { kError, kNormal, kIdleTimeout, kShutdown };

// Gets a connection or an exchange another turn. It may be called on its worker's thread, for as long as the
// session lives.
class Waker {
 public:
  class Target {
   public:
    virtual void resume(uint32_t token) = 0;

   protected:
    ~Target() = default;
  };

  Waker() = default;
  Waker(Target& target, uint32_t token) : target_(&target), token_(token) {}

  void wake() const {
    if (target_ != nullptr) target_->resume(token_);
  }

 private:
  Target* target_ = nullptr;
  uint32_t token_ = 0;
};

// The requests that have been answered, or that needed no answer. Each key of a get is one.
struct Served {
  uint64_t requests = 0;
  uint64_t errors = 0;
};

// One connection's share of a worker's wake-up.
struct Turn {
  ReplyBuffer& replies;
  int64_t work_left;  // in requests, or what costs as much
  Waker waker{};
  const Peer& peer = kUnknownPeer;
  Served served{};
  bool met_large_value = false;  // the session says so, since more are then likely
  // Not null if the turn's first request is slow already. The session then describes that one here.
  RequestSummary* slow = nullptr;

  bool is_over() const { return work_left <= 0 || replies.full(); }
};

// One connection's conversation.
class Session {
 public:
  enum class Reading : uint8_t { kCommand, kKeys, kSmallValue, kLargeValue, kRefusedValue };

  virtual ~Session() = default;

  // Serves as much of `input` as it can, and removes that from the front. The rest is offered again together
  // with the bytes that follow. With kNeedsInput, the rest is under 48 KiB.
  virtual Progress serve(std::string_view& input, Turn& turn) = 0;
  // Returns what the session is in the middle of reading. With kLargeValue it holds memory of the cache, so
  // the peer may not stall for long. With kKeys it is within a line, which the peer may want to finish before
  // it reads any reply.
  virtual Reading reading() const = 0;
  // Whether it holds memory that others may need: a large value, or values fetched for pending replies.
  virtual bool holds_values() const { return reading() == Reading::kLargeValue; }
  // Tells a session that is reading kKeys that the rest of the line has been discarded. It answers with an
  // error, and then expects a command.
  virtual void abandon_line() = 0;
  // Returns why the session has ended. Call it only after kFinished.
  virtual CloseReason close_reason() const { return CloseReason::kError; }

  // Lists in `pieces` the memory where a large value's next bytes belong, and returns the part that it has
  // filled, which may be empty. All input must have been taken. The caller may receive into that memory, and
  // then calls `value_received` and `serve`. `unread` is how many bytes are known to wait in the socket, and
  // those get memory even while it is short.
  virtual std::span<iovec> room_for_value(std::span<iovec> /*pieces*/, size_t /*unread*/, Turn& /*turn*/) {
    return {};
  }
  // Returns how many bytes of a large value have yet to arrive.
  virtual size_t missing_of_value() const { return 0; }
  virtual void value_received(size_t /*bytes*/, Turn& /*turn*/) {}

  // These three are for a large value whose peer has stopped sending. After `pause_value`, other requests no
  // longer wait for the value to be completed. `is_value_in_the_way` returns whether they need its memory
  // now.
  virtual void pause_value() {}
  virtual bool is_value_in_the_way() const { return false; }
  // Frees the value's memory. If the peer goes on, the session answers with an error and discards the rest of
  // the value.
  virtual void refuse_value() = 0;

  // Whether it streams a reply that will end by itself, and that `detach` would cut short or be slowed by.
  virtual bool is_amid_long_reply() const { return false; }
  // Returns how many bytes of a value `detach` would put back into the input.
  virtual size_t received_of_value() const { return 0; }
  // Gives up the conversation for a handover. This is the last call, and is not made after kFinished. `input`
  // holds the bytes that are not served yet, and the session puts back in front of them what it has taken of
  // an unfinished request. It appends its remaining replies to `output`. Returns nothing if the conversation
  // ends with those.
  virtual std::optional<SessionState> detach(std::string& /*input*/, std::string& /*output*/) { return {}; }
  // Goes on with a conversation that was detached. This is the first call, and it may add bytes to the front
  // of `input`.
  virtual void adopt(const SessionState& /*state*/, std::string& /*input*/) {}
};

// One datagram's conversation: its requests, and then the datagrams of their reply.
class Exchange {
 public:
  // What it costs to receive or send a datagram, in requests.
  static constexpr int64_t kWorkOfDatagram = 8;
  using SendDatagram = std::function<void(std::string_view)>;

  virtual ~Exchange() = default;

  // Works until it has finished, `work_left` is used up or a reply is pending, and returns kFinished,
  // kHasMore or kDeferred. After kHasMore, no other exchange of the worker proceeds before this one does
  // again.
  virtual Progress proceed(int64_t& work_left, Waker waker, const SendDatagram& send) = 0;
  // Returns what has been answered so far.
  virtual Served served() const { return {}; }
};

// One worker's source of sessions. Only that worker's thread calls it.
class Service {
 public:
  virtual ~Service() = default;

  // Is called after each wake-up, before any request is served.
  virtual void wake(Millis now) = 0;
  // Is called before `wake` if the worker has been stopped or starved for this long since its last wake-up.
  virtual void on_pause(Millis /*length*/) {}
  // Is called when the worker has work again after a long sleep.
  virtual void on_work_after_rest() noexcept {}
  // Is called when the worker has been held up for this stretch of server time. One stall may be reported
  // several times.
  virtual void on_stall(Millis /*start*/, Millis /*end*/) noexcept {}
  // Describes the first request in `input` for the slow log. That is a guess, since the bytes may begin in
  // the middle of a request.
  virtual void summarize(std::string_view /*input*/, RequestSummary& /*summary*/) {}
  virtual void on_slow_request(const RequestSummary& /*request*/, const Peer& /*peer*/, Millis /*end*/,
                               Nanos /*length*/) noexcept {}
  // Returns the session for a new connection. `fd` only identifies the connection, and the session does no
  // I/O on it.
  virtual std::unique_ptr<Session> open(int fd, uint8_t endpoint_label) = 0;
  // These report connections to watchers. `on_close` is called before the descriptor is closed, so its number
  // cannot have been reused.
  virtual void on_open(int /*fd*/, const Peer& /*peer*/) noexcept {}
  virtual void on_close(int /*fd*/, const Peer& /*peer*/, CloseReason /*reason*/) noexcept {}
  // Lets the service prefetch for inputs that are about to be served, each from a different connection.
  virtual void preview(std::span<const std::string_view> /*inputs*/) {}
  // Returns the exchange for a datagram, or null if it deserves no reply. The datagram's bytes stay in place
  // until the exchange has finished or been deferred.
  virtual std::unique_ptr<Exchange> open_exchange(int fd, uint8_t endpoint_label, const Peer& peer,
                                                  std::string_view datagram) = 0;
};

}  // namespace ringcache::net
