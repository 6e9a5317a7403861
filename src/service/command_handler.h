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
  // What a reply says, or would say without `noreply`.
  enum class Verdict : uint8_t {
    kDone,
    kDeclined,  // with a word of its own, which is no error
    kError,
    kMalformed,  // an error too
  };
  enum class Fate : uint8_t { kRun, kRefused, kNotLoggedIn, kRelayed };

  struct Reply {
    std::string bytes;
    std::unique_ptr<ReplyStream> stream;  // follows the bytes
    bool close = false;
    bool stops_server = false;
    Verdict verdict = Verdict::kDone;
  };

  // `fd` is that of the connection that asks. The reply keeps none of the request's views.
  virtual Reply run(const protocol::Request& request, size_t worker, int fd, Seconds now) = 0;
  // Once for each such request, as soon as its fate is known, whether or not it comes to `run`.
  virtual void audit(const protocol::Request& request, const net::Peer& peer, Fate fate) = 0;
  // Once it has succeeded, here or at a predecessor.
  virtual void on_success(const protocol::Request& request, const net::Peer& peer) = 0;

 protected:
  ~CommandHandler() = default;
};

inline bool is_error_line(std::string_view line) {
  return line.starts_with("ERROR") || line.starts_with("CLIENT_ERROR") || line.starts_with("SERVER_ERROR");
}

}  // namespace ringcache::service
