#pragma once

#include <memory>

#include "net/session.h"
#include "protocol/request.h"

namespace ringcache::service {

// Work in the background that one request waits for, such as a read of flash. Destroying a Fetch abandons the
// work, and no connection is woken.
class Fetch {
 public:
  Fetch() = default;
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;
  virtual ~Fetch() = default;

  bool is_done() const { return is_done_; }
  void wake_when_done(net::Waker waker) { waker_ = waker; }
  // Returns the memory that the fetch holds until its request has run.
  virtual size_t bytes() const = 0;
  // Returns how long the request waits for the fetch before it is overdue.
  virtual Millis timeout() const = 0;
  // Whether the fetches of later requests must not start yet.
  virtual bool is_barrier() const { return false; }
  // Whether the fetch reads flash. Any other fetch waits for a predecessor.
  virtual bool reads_flash() const { return false; }

 protected:
  // Marks the fetch as done, and wakes its connection. It must be called on the worker's thread.
  void finish() {
    is_done_ = true;
    waker_.wake();
  }

 private:
  net::Waker waker_;
  bool is_done_ = false;
};

// One worker's view of something slower than memory that a request may need before it can run.
class Source {
 public:
  // Starts a fetch for a request whose turn has not come. Returns null if the request needs none. The result
  // may be out of date by the request's turn. The fetch must change nothing that a client can see, unless
  // every earlier request of the connection has been given such a fetch too.
  virtual std::unique_ptr<Fetch> start(const protocol::Request& request, uint64_t hash) = 0;

 protected:
  ~Source() = default;
};

}  // namespace ringcache::service
