#pragma once

#include "base/reply_buffer.h"
#include "protocol/reply.h"
#include "service/source.h"
#include "store/upload.h"

namespace ringcache::service {

// One worker's view of an earlier server that may still hold any key. The Router asks it before each request.
class Predecessor : public Source {
 public:
  // A request whose turn has come. It has a key, or is one for the CommandHandler.
  struct Question {
    const protocol::Request& request;
    uint64_t hash;
    store::Upload* upload;  // the whole value of a large store, or null
    const Fetch* fetched;   // the last fetch that this object has returned for the request, or null
    bool is_overdue;        // whether `fetched` has timed out; if not, it is done
    ReplyBuffer& replies;
  };
  // What the earlier server has said to a request that was passed on to it.
  struct Relayed {
    protocol::Outcome outcome;
    size_t reply_size;
  };
  struct Verdict {
    enum class Kind : uint8_t {
      kRun,       // The request is to run on this server.
      kWait,      // The request waits for `fetch`, and is then asked about again.
      kAnswered,  // The reply has been written.
      kFailed,    // The request must not run, and the caller writes its miss or its error.
    };

    Kind kind = Kind::kRun;
    std::unique_ptr<Fetch> fetch;
    std::optional<Relayed> relayed;  // with kAnswered, if the request is to be counted
  };

  virtual ~Predecessor() = default;

  // Call this at each wake-up. Returns false once the earlier server is no longer needed, which is final.
  virtual bool wake(Millis now) = 0;
  virtual Verdict ask(const Question& question) = 0;
  // Keeps the earlier server's value of this key from being used. It is called when a refused store removes
  // the key's value.
  virtual void forget(std::string_view key) = 0;
};

}  // namespace ringcache::service
