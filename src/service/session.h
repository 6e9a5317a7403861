#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/reply_stream.h"
#include "service/pending_replies.h"
#include "service/worker_service.h"

namespace ringcache::service {

// One connection's conversation: it parses requests in batches, and sends each to the login, the executor or
// the admin. An idle one holds nothing but its parser's few bytes.
class Session final : public net::Session {
 public:
  Session(WorkerContext& context, int fd, protocol::Parser::Framing framing);

  net::Progress serve(std::string_view& input, net::Turn& turn) override;
  Reading reading() const override;
  bool holds_values() const override { return has_upload() || pending_; }
  void abandon_line() override;
  net::CloseReason close_reason() const override { return close_reason_; }
  // A large value's bytes may be received in place: see session_uploads.cc.
  std::span<iovec> room_for_value(std::span<iovec> pieces, size_t unread, net::Turn& turn) override;
  size_t missing_of_value() const override { return incoming_->missing; }
  void value_received(size_t bytes, net::Turn& turn) override;
  void pause_value() override { incoming_->upload.pause(); }
  bool is_value_in_the_way() const override { return incoming_->upload.is_in_the_way(); }
  void refuse_value() override;
  // These four are in session_handover.cc.
  bool is_amid_long_reply() const override;
  size_t received_of_value() const override;
  std::optional<net::SessionState> detach(std::string& input, std::string& output) override;
  void adopt(const net::SessionState& state, std::string& input) override;
  // For a datagram, whose reply is gathered whole and could hold only part of a streamed command's.
  void refuse_streamed_commands() { streams_commands_ = false; }

 private:
  enum class Step {
    kNext,
    kRetry,  // these two as in Executor::Result
    kDeferred,
    kClose,
  };

  // A request of the batch, at its turn.
  struct Element {
    const protocol::Request& request;
    uint64_t hash;
    const store::Hint& hint;
    const char* input;
  };
  // A large value on its way in, with a copy of its request.
  struct Incoming {
    Incoming(const protocol::Request& head, uint64_t key_hash);

    std::string key;
    std::string meta_flags;
    protocol::Request request;
    uint64_t hash;
    store::Upload upload;
    size_t missing;
    // The upload has been dropped. The refusal takes effect only when the peer goes on, as the store would
    // have. Sooner, it could remove a value that the client has since stored over another connection.
    bool is_refused = false;
  };
  // A reply that takes more than one write.
  struct Outgoing {
    CommandHandler::Reply reply;
    size_t sent = 0;
    std::string command;  // its line, if it has a stream
  };
  // A command that an earlier server has begun to answer. Its line is at the front of the input.
  struct Resumed {
    std::string command;
    uint64_t count;
  };

  // In requests. Values count for little, since ending a turn spares no copy: what has arrived goes into the
  // connection's buffer instead, and is copied again later.
  static int64_t work_of_bytes(size_t bytes) { return static_cast<int64_t>(bytes / (2 * kKiB)); }
  static Step step_after(Executor::Result result);
  net::Progress serve_batches(std::string_view& input, net::Turn& turn);
  std::optional<net::Progress> run_batch(std::string_view& input, net::Turn& turn);
  size_t run_plain_gets(size_t first, net::Turn& turn);
  Step run(const Element& element, net::Turn& turn);
  Step run_in_queue(const Element& element, net::Turn& turn);
  std::optional<net::Progress> stop_at(const Element& element, Step step, net::Turn& turn);
  bool has_waited_too_long_for_memory(const Element& element);
  void give_up(const Element& element, store::Status why, ReplyBuffer& replies);
  Step run_unusual(const Element& element, net::Turn& turn);
  Step dispatch_unusual(const Element& element, net::Turn& turn);
  Step authenticate(const protocol::Request& request, net::Turn& turn);
  Step run_sasl(const protocol::Request& request, net::Turn& turn);

  // session_commands.cc
  Step run_command(const protocol::Request& request, net::Turn& turn);
  CommandHandler::Verdict run_admin(const protocol::Request& request);
  std::optional<net::Progress> send_outgoing(std::string_view& input, net::Turn& turn);

  // session_uploads.cc
  bool has_upload() const { return incoming_ && !incoming_->is_refused; }
  Step begin_value(const Element& element, ReplyBuffer& replies);
  Step continue_value(const protocol::ValuePart& part, ReplyBuffer& replies);
  Step end_value(const protocol::ValueEnd& end, net::Turn& turn);
  Step settle_value(store::Status status, ReplyBuffer& replies);
  Executor::Call incoming_call(ReplyBuffer& replies) const {
    return {incoming_->request, incoming_->hash, fd_, replies};
  }

  // session_handover.cc
  void take_value_back(std::string& input);
  void append_refusal(std::string& output);

  WorkerContext& context_;
  int fd_;
  protocol::Parser parser_;
  Seconds waiting_since_ = 0;       // for memory, with one and the same request
  Seconds lacking_room_since_ = 0;  // within that wait, for room that evicting would make
  bool streams_commands_ = true;
  bool has_logged_in_ = false;
  bool has_noted_command_ = false;  // the one that waits for a predecessor
  net::CloseReason close_reason_ = net::CloseReason::kError;
  std::unique_ptr<Login> login_;  // until the client has authenticated
  std::unique_ptr<Incoming> incoming_;
  std::unique_ptr<Outgoing> outgoing_;
  std::unique_ptr<PendingReplies> pending_;
  std::unique_ptr<Resumed> resumed_;
};

}  // namespace ringcache::service
