#pragma once

#include "net/session.h"
#include "service/worker_context.h"

namespace ringcache::service {

// The net::Service of one worker. It makes a Session for each connection and a DatagramExchange for each
// datagram, and owns what they share. An endpoint's label is its Parser::Framing.
class WorkerService final : public net::Service {
 public:
  WorkerService(const ServerContext& server, observe::Counters& counters, size_t worker,
                std::unique_ptr<Predecessor> predecessor = nullptr,
                std::unique_ptr<FlashReads> flash = nullptr);

  void on_pause(Millis length) override {
    // A pause before the first wake-up has held up no request.
    if (context_.now != 0) paused_ += length;
  }
  void wake(Millis now) override {
    context_.now = now - paused_;
    if (flash_) flash_->set_time(now);
    context_.router.wake(now);
    context_.executor.wake(now);
  }
  std::unique_ptr<net::Session> open(int fd, uint8_t endpoint_label) override;
  void on_work_after_rest() noexcept override { observers_.stalls().note_traffic(); }
  void on_stall(Millis start, Millis end) noexcept override { observers_.stalls().report(start, end); }
  void summarize(std::string_view input, RequestSummary& summary) override;
  void on_slow_request(const RequestSummary& request, const net::Peer& peer, Millis end,
                       Nanos length) noexcept override;
  void on_open(int fd, const net::Peer& peer) noexcept override;
  void on_close(int fd, const net::Peer& peer, net::CloseReason reason) noexcept override;
  void preview(std::span<const std::string_view> inputs) override;
  std::unique_ptr<net::Exchange> open_exchange(int fd, uint8_t endpoint_label, const net::Peer& peer,
                                               std::string_view datagram) override;

 private:
  std::unique_ptr<FlashReads> flash_;
  WorkerContext context_;
  observe::Observers& observers_;
  ReplyBuffer datagram_replies_;
  Millis paused_ = 0;  // the total length of the worker's pauses
};

}  // namespace ringcache::service
