#pragma once

#include <span>
#include <string>

#include "protocol/udp.h"
#include "service/session.h"

namespace ringcache::service {

// The requests of one datagram, and their reply. Every datagram of a reply tells how many there are, so the
// whole is gathered before the first is sent.
class DatagramExchange final : public net::Exchange {
 public:
  static constexpr size_t kSection = 32 * kKiB;

  // `replies` must have room for kSection bytes. Nothing else may use that buffer, except while this exchange
  // is deferred.
  DatagramExchange(WorkerContext& context, ReplyBuffer& replies, int fd, protocol::Parser::Framing framing,
                   const net::Peer& peer, const protocol::udp::Datagram& request);
  DatagramExchange(const DatagramExchange&) = delete;
  DatagramExchange& operator=(const DatagramExchange&) = delete;
  ~DatagramExchange() override {
    if (!is_deferred_) replies_.clear();
  }

  net::Progress proceed(int64_t& work_left, net::Waker waker, const SendDatagram& send) override;
  net::Served served() const override { return served_; }

 private:
  // Each of these three takes one step, and returns its work, measured in plain requests.
  int64_t serve(int64_t work_left, net::Waker waker);
  int64_t gather_piece();
  int64_t send_next(const SendDatagram& send);
  void set_aside();
  // Replaces the whole reply with this error, and runs no further request.
  void refuse(std::string_view error);

  ReplyBuffer& replies_;
  Session session_;
  net::Peer peer_;
  net::Served served_;
  protocol::udp::Datagram request_;  // its payload is what is left to serve
  size_t largest_reply_;
  std::string kept_payload_;  // a copy of the payload, made when the exchange is first deferred
  bool is_deferred_ = false;
  net::Progress progress_ = net::Progress::kHasMore;
  int64_t work_done_ = 0;
  std::span<const iovec> ungathered_;  // within replies_
  std::string reply_;
  uint16_t sent_ = 0;  // how many datagrams of the reply have been sent
};

}  // namespace ringcache::service
