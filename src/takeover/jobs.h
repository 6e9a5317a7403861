#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/mutex.h"
#include "base/nanos.h"
#include "base/pin.h"
#include "protocol/reply.h"

// How the workers' requests reach the threads that talk to the predecessor, and come back.
namespace ringcache::takeover {

// Whether a request leaves its key, and all else, as it is.
bool only_reads(const protocol::Request& request);
// Whether the client would take the key's old value to be gone.
bool voids_value(const protocol::Request& request);

class Mailbox;
class JobFetch;

// It belongs to its worker, and between `JobQueue::push` and `Mailbox::deliver` to the queue's thread.
class Job final : public Pin::Owner, public std::enable_shared_from_this<Job> {
 public:
  enum class Kind : uint8_t {
    kFetch,    // imports the key
    kRelay,    // has the predecessor answer
    kClients,  // answers `takeover clients`
    kWait,     // goes to no queue, and ends when the phase changes
  };

  // `held_bytes` counts the job's buffers for as long as it lives.
  Job(Kind its_kind, const protocol::Request& original, Mailbox& its_mailbox,
      std::atomic<size_t>& held_bytes);
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  virtual ~Job() { held_bytes_ -= counted_bytes_; }

  bool changes_predecessor() const { return kind == Kind::kRelay && !only_reads(request); }
  // Call it when `message` or `reply` has changed.
  void count_bytes();
  // Keeps the job alive. For its worker.
  Pin pin();

  const Kind kind;
  Mailbox& mailbox;
  const std::string text;           // the key and the meta flags, or a command's line
  const protocol::Request request;  // which points into that, and has no value
  Millis deadline = 0;
  std::string message;  // for the predecessor

  bool has_succeeded = false;
  protocol::Outcome outcome = protocol::Outcome::kTimedOut;
  std::string reply;  // for the client

  JobFetch* fetch = nullptr;  // for its worker alone; null once the request is gone

 private:
  void release(uint32_t token) override;

  std::atomic<size_t>& held_bytes_;
  size_t counted_bytes_ = 0;
  std::shared_ptr<Job> while_pinned_;
};
using Jobs = std::vector<std::shared_ptr<Job>>;

// One worker's jobs that have ended. Thread-safe.
class Mailbox {
 public:
  // Set while no thread runs.
  std::function<void()> wake_worker;

  // Each goes to its own mailbox, and `jobs` is left empty.
  static void deliver(Jobs& jobs);
  Jobs take();

 private:
  Mutex mutex_;
  Jobs jobs_ GUARDED_BY(mutex_);
};

// The jobs of one thread, in their order. Each connection has a bounded number. Thread-safe.
class JobQueue {
 public:
  // False if it is closed.
  bool push(const std::shared_ptr<Job>& job);
  // Takes up to `most`.
  Jobs take(size_t most);
  // Until there is a job, or it is nudged. False once it is closed.
  bool wait();
  void wait_for(Nanos longest);
  size_t size();
  void nudge();
  // Delivers what is left, as failed.
  void close();
  void reopen();
  bool is_closed() const { return is_closed_; }

  // When its thread last heard from the predecessor, or 0 while it expects nothing.
  std::atomic<Millis> waiting_since = 0;
  // The size of its recent replies, on the high side.
  std::atomic<size_t> usual_reply = 0;

 private:
  Mutex mutex_;
  std::condition_variable_any signal_;
  std::deque<std::shared_ptr<Job>> jobs_ GUARDED_BY(mutex_);
  bool is_nudged_ GUARDED_BY(mutex_) = false;
  std::atomic<bool> is_closed_ = false;
};

}  // namespace ringcache::takeover
