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

  // A reply that is made here is only begun. No later request may run until `send` has completed it.
  Result run(WorkerContext& context, const Call& call, const net::Peer& peer);
  // Begins a reply that is this error line.
  void send_error(std::string_view line);
  bool is_sending() const { return outgoing_ != nullptr; }
  // Empty once the reply is complete and requests may follow.
  std::optional<net::Progress> send(std::string_view& input, net::Turn& turn);
  // After `send` has returned kFinished.
  bool stops_server() const { return outgoing_ && outgoing_->reply.stops_server; }
  bool is_amid_long_reply() const {
    return outgoing_ && outgoing_->reply.stream && outgoing_->reply.stream->ends_by_itself();
  }
  // For a datagram, whose reply is gathered whole and could hold only part of a streamed command's.
  void refuse_streams() { allows_streams_ = false; }

  // These two are as in net::Session. The first is false if the conversation ends with its output.
  bool detach(net::SessionState& state, std::string& input, std::string& output);
  void adopt(const net::SessionState& state, std::string& input);
  // The command that was adopted has been refused without coming to `run`.
  void drop_adopted() { adopted_.reset(); }

 private:
  struct Outgoing {
    CommandHandler::Reply reply;
    size_t sent = 0;
    std::string command;  // its line, if it has a stream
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
  bool is_audited_ = false;  // whether the command that waits for a predecessor has been
};

}  // namespace ringcache::service
