#pragma once

#include <memory>
#include <string>

#include "base/clock.h"
#include "base/reply_stream.h"
#include "protocol/request.h"

namespace ringcache::service {

// Answers the requests that look inside the server or administer it: Stats, Flush and Command. Any thread
// may call it.
class CommandHandler {
 public:
  struct Reply {
    std::string bytes;
    std::unique_ptr<ReplyStream> stream;  // follows the bytes
    bool close = false;
    bool stops_server = false;
  };

  // `fd` is that of the connection that asks. The reply keeps none of the request's views.
  virtual Reply run(const protocol::Request& request, size_t worker, int fd, Seconds now) = 0;

 protected:
  ~CommandHandler() = default;
};

}  // namespace ringcache::service
