#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/reply_stream.h"
#include "net/peer.h"
#include "protocol/request.h"

namespace ringcache::service {

// Answers the requests that look inside the server or administer it: Stats, Flush and Command. Any thread
// may call it.
class CommandHandler {
 public:
  // Whether a command has succeeded. This does not depend on whether `noreply` hides the reply.
  enum class Verdict : uint8_t {
    kDone,
    kDeclined,  // refused with a line such as MEMLIMIT_TOO_SMALL, which does not count as an error
    kError,
    kMalformed,  // an error that also counts in `malformed_commands`
  };
  // What the server has done with a command, for the audit log.
  enum class Fate : uint8_t { kRun, kRefused, kNotLoggedIn, kRelayed };

  struct Reply {
    std::string bytes;
    std::unique_ptr<ReplyStream> stream;  // follows the bytes
    bool close = false;
    bool stops_server = false;
    Verdict verdict = Verdict::kDone;
  };

  // Runs a request for the connection with the descriptor `fd`. The reply refers to none of the request's
  // bytes, so it may outlive them.
  virtual Reply run(const protocol::Request& request, size_t worker, int fd, Seconds now) = 0;
  // Records who has sent a request. It is called once for each request, as soon as its fate is known, even if
  // the request never reaches `run`.
  virtual void audit(const protocol::Request& request, const net::Peer& peer, Fate fate) = 0;
  // It is called after a request has succeeded, here or at a predecessor.
  virtual void on_success(const protocol::Request& request, const net::Peer& peer) = 0;

 protected:
  ~CommandHandler() = default;
};

inline bool is_error_line(std::string_view line) {
  return line.starts_with("ERROR") || line.starts_with("CLIENT_ERROR") || line.starts_with("SERVER_ERROR");
}

}  // namespace ringcache::service
