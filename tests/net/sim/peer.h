#pragma once

#include <deque>
#include <optional>

#include "net/sim/fake_kernel.h"
#include "net/sim/tls.h"

namespace ringcache::sim {

// What a client says, and what it must be told.
struct Script {
  struct Reply {
    std::string bytes;
    std::string or_else;  // also right, unless empty
  };

  Script& add(std::string_view request, std::string reply, std::string or_else = {}) {
    requests += request;
    if (!reply.empty()) replies.push_back({std::move(reply), std::move(or_else)});
    return *this;
  }

  std::string requests;
  std::deque<Reply> replies;
  bool quits = false;  // its last request makes the server close
};

// How a client behaves. Its limits count bytes, and a test may lift them later.
struct Manner {
  size_t window = 64 * kKiB;
  size_t writes_up_to = SIZE_MAX;
  size_t reads_up_to = SIZE_MAX;
  size_t resets_after = SIZE_MAX;  // bytes written and read
  bool half_closes = false;        // once it has written what it will
  bool tls = false;
  bool is_remote = false;  // so that it gets zero-copy sends
  size_t burst = 0;        // unless 0, `resume` raises both limits by this much, and it pauses in between

  bool is_good() const {
    return burst != 0 || (writes_up_to == SIZE_MAX && reads_up_to == SIZE_MAX && resets_after == SIZE_MAX);
  }
};

// A client. It throws at the first reply that differs from its script's.
class Peer {
 public:
  Peer(Script script, const Manner& initial_manner, net::SslPtr ssl);

  // Writes or reads some bytes, or hangs up. False if it can do none of that now.
  bool act(Dice& dice);
  void reset();
  void resume() {
    if (manner.burst == 0) return;
    manner.writes_up_to = written_ + manner.burst;
    manner.reads_up_to = read_ + manner.burst;
  }

  const std::shared_ptr<Socket>& socket() const { return socket_; }
  bool is_answered() const { return script_.replies.empty(); }
  bool asks_to_close() const { return manner.half_closes || script_.quits; }
  bool is_closed() const { return socket_->closed; }
  bool saw_tls_goodbye() const { return tls_ && tls_->saw_goodbye(); }
  size_t written() const { return written_; }

  Manner manner;

 private:
  bool write(Dice& dice);
  bool read(Dice& dice);
  void check(std::string_view bytes);

  Script script_;
  std::shared_ptr<Socket> socket_ = std::make_shared<Socket>();
  std::optional<TlsClient> tls_;
  std::string unsent_;
  size_t written_ = 0;
  size_t read_ = 0;
  size_t matched_ = 0;  // of the next reply
};

}  // namespace ringcache::sim
