#pragma once

#include <memory>

#include "base/clock.h"
#include "importing/figures.h"
#include "protocol/request.h"

namespace ringcache::importing {

class Import;
class Job;

// Where a cache's items come from while it serves: another server, or the old process of an upgrade.
// Thread-safe.
class ItemSource {
 public:
  virtual Import& import() = 0;
  // Starts to import the request's key, for a worker. The job ends in that worker's mailbox, and has
  // succeeded if the key is here or the source has no such item. Null if the source cannot take it.
  virtual std::shared_ptr<Job> fetch(size_t worker, const protocol::Request& request, Millis now) = 0;
  // How long a request waits for the job of `fetch`.
  virtual Millis timeout() const = 0;

  virtual Figures figures() const = 0;
  // These run the commands `takeover` and `takeover finish`, and return the line to reply with.
  virtual std::string_view begin() = 0;
  virtual std::string_view finish() = 0;

 protected:
  ~ItemSource() = default;
};

}  // namespace ringcache::importing
