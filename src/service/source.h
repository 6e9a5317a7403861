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
  // Null if the request can run as it is. This is also asked ahead of a request's turn, so a fetch must
  // change nothing that a client can see, and what it brings may be out of date by then.
  virtual std::unique_ptr<Fetch> start(const protocol::Request& request, uint64_t hash) = 0;
  // How long a request waits for its fetch. After that a read misses, and all else gets an error.
  virtual Millis timeout() const = 0;

 protected:
  ~Source() = default;
};

}  // namespace ringcache::service
