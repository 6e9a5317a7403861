#pragma once

#include <sys/socket.h>

#include <optional>

#include "base/clock.h"
#include "net/loop/io_loop.h"
#include "net/session.h"

namespace ringcache::net {

// Closes a connection without losing its last replies. Input that reaches a closed socket causes a reset,
// which can destroy replies that the peer has yet to read. So once the output is sent, this session shuts
// down only the server's direction. It then discards input until the peer closes, or has taken no bytes for
// kLinger.
class ClosingSession final : public Session {
 public:
  static constexpr Millis kLinger = 2000;

  ClosingSession(const Clock& clock, const IoLoop& loop, SlotId slot, int fd)
      : clock_(clock), loop_(loop), slot_(slot), fd_(fd) {}

  Progress serve(std::string_view& input, Turn& /*turn*/) override {
    input.remove_prefix(input.size());
    const Millis now = clock_.now_ms();
    if (unsent_ && now < next_check_) return Progress::kAwaitsNews;
    if (!unsent_) ::shutdown(fd_, SHUT_WR);
    next_check_ = now + kLinger;
    const int unsent = loop_.queues_of(slot_).unsent;
    return std::exchange(unsent_, unsent) == unsent ? Progress::kFinished : Progress::kAwaitsNews;
  }
  Reading reading() const override { return Reading::kRefusedValue; }
  void abandon_line() override {}
  void refuse_value() override {}
  CloseReason close_reason() const override { return CloseReason::kShutdown; }

 private:
  const Clock& clock_;
  const IoLoop& loop_;
  SlotId slot_;
  int fd_;
  std::optional<int> unsent_;  // at the last check
  Millis next_check_ = 0;
};

}  // namespace ringcache::net
