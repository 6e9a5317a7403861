#pragma once

#include <memory>

#include "base/log.h"
#include "service/auth/exchange.h"

namespace ringcache::service {

// libsasl2, set up under memcached's name so that its configuration and user databases carry over. The
// library is global: a process may have one of these at a time. Thread-safe.
class Sasl {
 public:
  // Throws std::runtime_error if nobody could ever log in.
  explicit Sasl(const Log& log);
  ~Sasl();

  // Warns if the file of users cannot be read with the rights that the process has now.
  void check_access() const;
  // The exchange must not outlive this object.
  std::unique_ptr<Exchange> new_exchange();

 private:
  class Library;
  class Dialogue;

  std::unique_ptr<Library> library_;
};

}  // namespace ringcache::service
