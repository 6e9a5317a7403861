#pragma once

#include <string>

#include "base/clock.h"
#include "base/pin.h"
#include "importing/key_gate.h"
#include "protocol/reply.h"

namespace ringcache::takeover {

using importing::only_reads;

// Whether the client would take the key's old value to be gone.
bool voids_value(const protocol::Request& request);

// What a request wants of the predecessor.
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
  // Call it when `message` or `reply` has changed.
  void count_bytes();
  // Keeps the job alive. For its worker.
  Pin pin();

  const Kind kind;
  const std::string text;           // the key and the meta flags, or a command's line
  const protocol::Request request;  // which points into that, and has no value
  Millis deadline = 0;
  std::string message;  // for the predecessor

  protocol::Outcome outcome = protocol::Outcome::kTimedOut;
  std::string reply;  // for the client

 private:
  void release(uint32_t token) override;
  // Its reply lies on the heap, so it has to stay.
  void abandon(uint32_t /*token*/) override {}

  std::atomic<size_t>& held_bytes_;
  size_t counted_bytes_ = 0;
  std::shared_ptr<Job> while_pinned_;
};
using Jobs = std::vector<std::shared_ptr<Job>>;

// The jobs of one link to the predecessor.
struct JobQueue : importing::JobQueue<Job> {
  // When its thread last heard from the predecessor, or 0 while it expects nothing.
  std::atomic<Millis> waiting_since = 0;
  // The size of its recent replies, on the high side.
  std::atomic<size_t> usual_reply = 0;
};

}  // namespace ringcache::takeover
