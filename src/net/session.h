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

  // Takes what it can off `input`. The rest, under 48 KiB if it needs input, is offered again with what
  // follows.
  virtual Progress serve(std::string_view& input, Turn& turn) = 0;
  // With kLargeValue it holds memory of the cache, so its peer is not allowed to stall. With kKeys it is in
  // the middle of a line, whose end its peer may want to send before it reads any reply.
  virtual Reading reading() const = 0;
  // Whether it holds memory that others may need: a large value, or values fetched for pending replies.
  virtual bool holds_values() const { return reading() == Reading::kLargeValue; }
  // With kKeys: the rest of the line will not be offered. It answers with an error, and expects a command.
  virtual void abandon_line() = 0;
  // After kFinished.
  virtual CloseReason close_reason() const { return CloseReason::kError; }

  // With kLargeValue and all input taken: lists in `pieces` where the value's next bytes belong, if it has
  // such a place. The caller may receive them there, says so with `value_received`, and then calls `serve`.
  // `unread` bytes are known to have come. Those have a claim to memory even while it is short.
  virtual std::span<iovec> room_for_value(std::span<iovec> /*pieces*/, size_t /*unread*/, Turn& /*turn*/) {
    return {};
  }
  virtual size_t missing_of_value() const { return 0; }
  virtual void value_received(size_t /*bytes*/, Turn& /*turn*/) {}

  // These three are for kLargeValue, when the peer has stopped sending. After the first, others no longer
  // wait for the value's memory, and the second says whether they need it now.
  virtual void pause_value() {}
  virtual bool is_value_in_the_way() const { return false; }
  // Frees the value's memory. Once the peer goes on, it answers with an error and discards the rest.
  virtual void refuse_value() = 0;

  // Whether it streams a reply that will end by itself, and that `detach` would cut short or be slowed by.
  virtual bool is_amid_long_reply() const { return false; }
  // What `detach` would put back into the input.
  virtual size_t received_of_value() const { return 0; }
  // Its last call, and not after kFinished. `input` is what it would be offered next, and it puts back there
  // what it has taken of a request that is not done. It appends to `output` what it still has to say. Empty
  // if the conversation ends with that.
  virtual std::optional<SessionState> detach(std::string& /*input*/, std::string& /*output*/) { return {}; }
  // Its first call, if it goes on with a conversation that was detached. It may add to the front of `input`.
  virtual void adopt(const SessionState& /*state*/, std::string& /*input*/) {}
};

// One datagram's conversation: its requests, and then the datagrams of their reply.
class Exchange {
 public:
  // What it costs to receive or send a datagram, in requests.
  static constexpr int64_t kWorkOfDatagram = 8;
  using SendDatagram = std::function<void(std::string_view)>;

  virtual ~Exchange() = default;

  // Goes on until it has finished, until `work_left` is used up, or until its reply is pending: kFinished,
  // kHasMore or kDeferred. Until it says one of the other two, no other exchange proceeds.
  virtual Progress proceed(int64_t& work_left, Waker waker, const SendDatagram& send) = 0;
  // So far.
  virtual Served served() const { return {}; }
};

// One worker's source of sessions. Only that worker's thread calls it.
class Service {
 public:
  virtual ~Service() = default;

  // Called before anything else after each wake-up.
  virtual void wake(Millis now) = 0;
  // Called ahead of `wake` if the worker has been stopped or starved for this long since the last one.
  virtual void on_pause(Millis /*length*/) {}
  // The worker has work again after a long sleep.
  virtual void on_work_after_rest() noexcept {}
  // The worker was held up for this time. It may tell of one stall several times.
  virtual void on_stall(Millis /*start*/, Millis /*end*/) noexcept {}
  // Describes the request with which these bytes seem to begin.
  virtual void summarize(std::string_view /*input*/, RequestSummary& /*summary*/) {}
  virtual void on_slow_request(const RequestSummary& /*request*/, const Peer& /*peer*/, Millis /*end*/,
                               Nanos /*length*/) noexcept {}
  // `fd` only names the connection.
  virtual std::unique_ptr<Session> open(int fd, uint8_t endpoint_label) = 0;
  // For those who watch connections. `on_close` comes while `fd` is still taken.
  virtual void on_open(int /*fd*/, const Peer& /*peer*/) noexcept {}
  virtual void on_close(int /*fd*/, const Peer& /*peer*/, CloseReason /*reason*/) noexcept {}
  // A hint: these bytes, each from a connection of its own, are about to be served.
  virtual void preview(std::span<const std::string_view> /*inputs*/) {}
  // Null if the datagram deserves no reply. Its bytes stay in place until the exchange has finished or
  // been deferred.
  virtual std::unique_ptr<Exchange> open_exchange(int fd, uint8_t endpoint_label, const Peer& peer,
                                                  std::string_view datagram) = 0;
};

}  // namespace ringcache::net
