#pragma once

#include <string>

#include "service/worker_context.h"

namespace ringcache::service {

// Runs one connection's requests for the CommandHandler, and sends their replies, which may take many turns.
class CommandRunner {
 public:
  static bool takes(const protocol::Request& request) {
    return request.is<protocol::Stats, protocol::Flush, protocol::Command>();
  }

  // Runs a command here, or relays it to the predecessor. A command that runs here leaves its reply to
  // `send`, and no later request may run until that has completed it.
  Result run(WorkerContext& context, const Call& call, const net::Peer& peer);
  // Makes this error line the reply that `send` is to write.
  void send_error(std::string_view line);
  bool is_sending() const { return outgoing_ != nullptr; }
  // Writes as much of the reply as the turn allows. Returns why it had to stop, or nothing if the reply is
  // complete and further requests may run.
  std::optional<net::Progress> send(std::string_view& input, net::Turn& turn);
  // Whether the connection ends because of a `shutdown`. It is meaningful after `send` has returned
  // kFinished.
  bool stops_server() const { return outgoing_ && outgoing_->reply.stops_server; }
  bool is_amid_long_reply() const {
    return outgoing_ && outgoing_->reply.stream && outgoing_->reply.stream->ends_by_itself();
  }
  // Makes commands with a streamed reply get an error. This is for UDP, where a reply is gathered whole and
  // has a bounded size.
  void refuse_streams() { allows_streams_ = false; }

  // These save and restore a reply that is under way for a handover, as the functions of net::Session do.
  // `detach` returns false if the connection is to close once `output` has been sent.
  bool detach(net::SessionState& state, std::string& input, std::string& output);
  void adopt(const net::SessionState& state, std::string& input);
  // Forgets the command that `adopt` has put into the input. Call it if that command is refused before it
  // reaches `run`.
  void drop_adopted() { adopted_.reset(); }

 private:
  struct Outgoing {
    CommandHandler::Reply reply;
    size_t sent = 0;
    std::string command;  // the command's line, if the reply has a stream
  };
  // A command that an earlier server has begun to answer. Its line is at the front of the input.
  struct Adopted {
    std::string command;
    uint64_t count;
  };

  CommandHandler::Verdict run_here(WorkerContext& context, const Call& call);

  std::unique_ptr<Outgoing> outgoing_;
  std::unique_ptr<Adopted> adopted_;
  bool allows_streams_ = true;
  // Whether the command that is waiting for the predecessor has been audited already.
  bool is_audited_ = false;
};

}  // namespace ringcache::service
