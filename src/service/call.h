#pragma once

#include <memory>

#include "base/reply_buffer.h"
#include "service/source.h"
#include "store/upload.h"

namespace ringcache::service {

// The fetch that a request has waited for. It is done unless it is overdue.
struct Awaited {
  const Fetch& fetch;
  bool is_overdue;
};

// One request at its turn, with all that it needs to run. The reply buffer is not full.
struct Call {
  const protocol::Request& request;
  uint64_t hash;
  int fd;
  ReplyBuffer& replies;
  const store::Hint& hint = store::kNoHint;
  // Null unless the request has been deferred, or its fetch was started ahead of its turn.
  const Awaited* awaited = nullptr;
  // The complete value of a store, if that was too large to be part of the request.
  store::Upload* upload = nullptr;
};

// What has come of a Call.
struct Result {
  // With the last three nothing has happened, and the request is to be run again.
  enum class Status : uint8_t {
    kDone,
    kCloses,       // It is done, and the connection is to be closed.
    kNeedsMemory,  // Values in flight tie up the memory that it needs.
    kNeedsBuffer,  // There is no buffer to read its value from flash into.
    kDeferred,     // It has to wait for `fetch`.
  };

  Status status = Status::kDone;
  // How many errors it was answered with, counting those that `noreply` hides.
  uint32_t errors = 0;
  // The work that it took beyond that of a plain request, in requests.
  int64_t effort = 0;
  std::unique_ptr<Fetch> fetch;
};

// The work of taking in these bytes, in requests. Values count for little, since ending a turn spares no
// copy: what has arrived goes into the connection's buffer instead, and is copied again later.
constexpr int64_t work_of_bytes(size_t bytes) { return static_cast<int64_t>(bytes / (2 * kKiB)); }

}  // namespace ringcache::service
