#pragma once

#include <memory>

#include "base/reply_buffer.h"
#include "service/source.h"
#include "store/upload.h"

namespace ringcache::service {

// The fetch that a request has waited for. The fetch is done, unless `is_overdue` is set.
struct Awaited {
  const Fetch& fetch;
  bool is_overdue;
};

// One request whose turn has come, with all that it needs to run. `replies` must not be full.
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

// The result of running a Call.
struct Result {
  // After kNeedsMemory, kNeedsBuffer or kDeferred, the request has had no effect and no reply, and must be
  // run again.
  enum class Status : uint8_t {
    kDone,
    kCloses,       // It is done, and the connection is to be closed.
    kNeedsMemory,  // Values in flight tie up the memory that it needs.
    kNeedsBuffer,  // There is no buffer to read its value from flash into.
    kDeferred,     // It has to wait for `fetch`.
  };

  Status status = Status::kDone;
  // The number of errors in the reply, including those that `noreply` hides.
  uint32_t errors = 0;
  // The work beyond that of a plain request, measured in plain requests. It counts against the connection's
  // turn.
  int64_t effort = 0;
  std::unique_ptr<Fetch> fetch;
};

// Returns the work of receiving this many bytes, measured in plain requests. Bytes count for little, because
// ending a turn early saves no work: what has arrived must then be copied into the connection's buffer, and
// copied again later.
constexpr int64_t work_of_bytes(size_t bytes) { return static_cast<int64_t>(bytes / (2 * kKiB)); }

}  // namespace ringcache::service
