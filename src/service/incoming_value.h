#pragma once

#include <string>

#include "service/worker_context.h"

namespace ringcache::service {

// A store whose value is too large to be part of its request, while that value arrives. It keeps a copy of
// the request, and runs it at the value's end.
class IncomingValue {
 public:
  IncomingValue(WorkerContext& context, const Call& head);

  // Takes the Store itself, then each ValuePart, and then the ValueEnd. If the result is not kDone, the same
  // request must be passed again later.
  Result take(const Call& call);
  // Answers the store with an error.
  Result give_up(store::Status why, ReplyBuffer& replies);
  // Whether the store has got its reply. This object then has no further use, and the rest of the value is to
  // be discarded.
  bool is_answered() const { return is_answered_; }

  // Frees the value's memory, and makes the store fail. The failure is put off until the peer sends more,
  // since a failed set removes the key's value. Failing at once could remove a value that the client has
  // since stored over another connection.
  void refuse();
  bool is_refused() const { return is_refused_; }

  store::Upload& upload() { return upload_; }
  const protocol::Request& request() const { return request_; }
  size_t missing() const { return missing_; }
  size_t received() const { return request_.as<protocol::Store>().value_size - missing_; }
  // Counts bytes that the connection has received straight into the upload's memory.
  void advance(size_t bytes);
  // Returns the request as a client would have sent it, with as much of the value as has arrived.
  std::string as_sent();

 private:
  Result take_part(const protocol::ValuePart& part, ReplyBuffer& replies);
  Result take_end(const protocol::ValueEnd& end, const Call& call);
  Result proceed_after(store::Status status, ReplyBuffer& replies);

  WorkerContext& context_;
  const std::string key_;
  const std::string meta_flags_;
  protocol::Request request_;  // its views point into `key_` and `meta_flags_`
  const uint64_t hash_;
  const int fd_;
  store::Upload upload_;
  size_t missing_;
  bool is_refused_ = false;
  bool is_answered_ = false;
};

}  // namespace ringcache::service
