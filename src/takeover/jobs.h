#pragma once

#include <string>

#include "base/clock.h"
#include "base/pin.h"
#include "importing/key_gate.h"
#include "protocol/reply.h"

namespace ringcache::takeover {

using importing::only_reads;

// Whether a client that has sent this request assumes that the key's old value is gone.
bool voids_value(const protocol::Request& request);

// One request's work on the predecessor, with its own copy of the request and, later, the reply.
class Job final : public importing::Job, public Pin::Owner, public std::enable_shared_from_this<Job> {
 public:
  enum class Kind : uint8_t {
    kFetch,    // imports the key
    kRelay,    // has the predecessor answer
    kClients,  // answers `takeover clients`
    kWait,     // goes to no queue, and ends when the phase changes
  };

  // `held_bytes` counts the job's buffers for as long as it lives.
  Job(Kind its_kind, const protocol::Request& original, importing::Mailbox& its_mailbox,
      std::atomic<size_t>& held_bytes);
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job() override { held_bytes_ -= counted_bytes_; }

  bool changes_predecessor() const { return kind == Kind::kRelay && !only_reads(request); }
  // Brings `held_bytes` up to date. Call it whenever `message` or `reply` has changed.
  void count_bytes();
  // Keeps the job alive while its reply is being sent. Only its worker may call it.
  Pin pin();

  const Kind kind;
  const std::string text;           // the key and the meta flags, or a command's line
  const protocol::Request request;  // points into `text`, and has no value
  Millis deadline = 0;
  std::string message;  // for the predecessor

  protocol::Outcome outcome = protocol::Outcome::kTimedOut;
  std::string reply;  // for the client

 private:
  void release(uint32_t token) override;
  // The kernel may still be sending the reply, so a job whose pin is abandoned is never freed.
  void abandon(uint32_t /*token*/) override {}
  bool outlives_workers() const override { return true; }

  std::atomic<size_t>& held_bytes_;
  size_t counted_bytes_ = 0;
  std::shared_ptr<Job> while_pinned_;
};
using Jobs = std::vector<std::shared_ptr<Job>>;

// The jobs of one link to the predecessor.
struct JobQueue : importing::JobQueue<Job> {
  // When the link last heard from the predecessor, or 0 while it expects no reply.
  std::atomic<Millis> waiting_since = 0;
  // A generous estimate of the size of the link's next reply, from its recent ones.
  std::atomic<size_t> usual_reply = 0;
};

}  // namespace ringcache::takeover
