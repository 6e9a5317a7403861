#pragma once

#include "base/reply_buffer.h"
#include "protocol/reply.h"
#include "service/source.h"
#include "store/upload.h"

namespace ringcache::service {

// An earlier server that may still hold any key, as one worker sees it. It is asked before each request.
class Predecessor : public Source {
 public:
  // A request at its turn: one with a key, or one for the CommandHandler.
  struct Question {
    const protocol::Request& request;
    uint64_t hash;
    store::Upload* upload;  // with the whole value, if that has followed the request
    const Fetch* fetched;   // the last that this object has given for it, if any
    bool is_overdue;        // otherwise that is done
    ReplyBuffer& replies;
  };
  // What the earlier server has said to a request that was passed on to it.
  struct Relayed {
    protocol::Outcome outcome;
    size_t reply_size;
  };
  struct Verdict {
    enum class Kind : uint8_t {
      kRun,       // here
      kWait,      // for `fetch`, and then ask again
      kAnswered,  // its reply is written
      kFailed,    // it has no reply yet, and must not run
    };

    Kind kind = Kind::kRun;
    std::unique_ptr<Fetch> fetch;
    std::optional<Relayed> relayed;  // with kAnswered, if the request is to be counted
  };

  virtual ~Predecessor() = default;

  // Call at each wake-up. False once there is nothing more to ask, for good.
  virtual bool wake(Millis now) = 0;
  virtual Verdict ask(const Question& question) = 0;
  // A refused store has voided the key's value.
  virtual void forget(std::string_view key) = 0;
};

}  // namespace ringcache::service
