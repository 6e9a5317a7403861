#pragma once

#include <memory>

#include "net/session.h"
#include "protocol/request.h"

namespace ringcache::service {

// What one request waits for. Destroying it abandons the work, and nobody is woken.
class Fetch {
 public:
  Fetch() = default;
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;
  virtual ~Fetch() = default;

  bool is_done() const { return is_done_; }
  void wake_when_done(net::Waker waker) { waker_ = waker; }
  // The memory that it holds until its request has run.
  virtual size_t bytes() const = 0;
  // How long its request waits for it.
  virtual Millis timeout() const = 0;
  // Whether the fetches of later requests must not start yet.
  virtual bool is_barrier() const { return false; }
  // Otherwise it waits for a predecessor.
  virtual bool reads_flash() const { return false; }

 protected:
  // On the worker's thread.
  void finish() {
    is_done_ = true;
    waker_.wake();
  }

 private:
  net::Waker waker_;
  bool is_done_ = false;
};

// Something slower than memory that a request may need first, as one worker sees it.
class Source {
 public:
  // For a request ahead of its turn. Null if it needs nothing. What a fetch brings may be out of date at that
  // turn. It must change nothing that a client can see, unless every request before it has got such a fetch.
  virtual std::unique_ptr<Fetch> start(const protocol::Request& request, uint64_t hash) = 0;

 protected:
  ~Source() = default;
};

}  // namespace ringcache::service
