#pragma once

#include "protocol/request.h"
#include "store/shard.h"

namespace ringcache::observe {

// What one request did with its key. `band`, `size` and `expiry` are 0 without an item.
struct KeyEvent {
  enum class Kind { kGet, kStore, kDelete };

  Kind kind;
  int fd;
  const protocol::Request& request;
  store::Status status;
  store::Miss miss;
  store::Band band;
  uint32_t size;
  Seconds expiry;
};

}  // namespace ringcache::observe
