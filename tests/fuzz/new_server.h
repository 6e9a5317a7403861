#pragma once

#include "net/session.h"

namespace ringcache::fuzz {

// A small and empty server, which is the same byte for byte each time, so that a finding needs no input but
// its own. Only one may exist at a time. Its end checks that no value is still pinned and no memory has
// leaked.
class NewServer {
 public:
  NewServer();
  NewServer(const NewServer&) = delete;
  NewServer& operator=(const NewServer&) = delete;
  ~NewServer();

  net::Service& service();

 private:
  class Recording;

  Recording& recording_;
};

}  // namespace ringcache::fuzz
