#pragma once

#include <memory>
#include <optional>
#include <string>

#include "service/auth/access.h"
#include "service/command_runner.h"
#include "service/incoming_value.h"
#include "service/pending_replies.h"

namespace ringcache::service {

// Serves one connection. A Session parses requests in batches, and passes each in its order to the part that
// answers it. If a request cannot be completed, the connection waits and the request is run again. An idle
// Session holds no buffer.
class Session final : public net::Session {
 public:
  Session(WorkerContext& context, int fd, protocol::Parser::Framing framing)
      : context_(context), fd_(fd), access_(context.authenticator), parser_(framing) {}

  net::Progress serve(std::string_view& input, net::Turn& turn) override;
  Reading reading() const override;
  bool holds_values() const override { return has_upload() || pending_; }
  void abandon_line() override;
  net::CloseReason close_reason() const override {
    return commands_.stops_server() ? net::CloseReason::kShutdown : close_reason_;
  }

  std::span<iovec> room_for_value(std::span<iovec> pieces, size_t unread, net::Turn& turn) override;
  size_t missing_of_value() const override { return incoming_->missing(); }
  void value_received(size_t bytes, net::Turn& turn) override;
  void pause_value() override { incoming_->upload().pause(); }
  bool is_value_in_the_way() const override { return incoming_->upload().is_in_the_way(); }
  void refuse_value() override { incoming_->refuse(); }

  bool is_amid_long_reply() const override { return commands_.is_amid_long_reply(); }
  size_t received_of_value() const override { return has_upload() ? incoming_->received() : 0; }
  std::optional<net::SessionState> detach(std::string& input, std::string& output) override;
  void adopt(const net::SessionState& state, std::string& input) override;

  void refuse_streamed_commands() { commands_.refuse_streams(); }

 private:
  // A parameter named `start` is the address in the input at which a request begins.
  net::Progress serve_batches(std::string_view& input, net::Turn& turn);
  std::optional<net::Progress> run_batch(std::string_view& input, net::Turn& turn);
  size_t run_plain_gets(size_t first, net::Turn& turn);
  void describe_slow(const protocol::Request& request, RequestSummary& summary) const;
  Result run(const Call& call, net::Turn& turn);
  Result run_in_queue(Call call, const char* start, net::Turn& turn);
  Result run_unusual(const Call& call, net::Turn& turn);
  Result dispatch_unusual(const Call& call, net::Turn& turn);
  Result take_value(const Call& call);
  std::optional<net::Progress> stop_at(const Call& call, const char* start, Result result, net::Turn& turn);
  bool has_waited_too_long(const protocol::Request& request, bool needs_buffer);
  bool has_upload() const { return incoming_ && !incoming_->is_refused(); }

  WorkerContext& context_;
  // There is a Session for every connection, so the small members are placed in the padding of `commands_`
  // and `access_`.
  [[no_unique_address]] CommandRunner commands_;
  net::CloseReason close_reason_ = net::CloseReason::kError;
  int fd_;
  [[no_unique_address]] Access access_;
  protocol::Parser parser_;
  // When the current request began to wait for memory, or 0 if it is not waiting.
  Seconds waiting_since_ = 0;
  // Since when that wait has been for room that evicting items would make.
  Seconds lacking_room_since_ = 0;
  std::unique_ptr<IncomingValue> incoming_;
  std::unique_ptr<PendingReplies> pending_;
};

}  // namespace ringcache::service
