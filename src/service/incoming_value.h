#pragma once

#include <string>

#include "service/worker_context.h"

namespace ringcache::service {

// A store whose value is too large to be part of its request, while that value arrives. It keeps a copy of
// the request, and runs it at the value's end.
class IncomingValue {
 public:
  IncomingValue(WorkerContext& context, const Call& head);

  // Takes the Store itself, each ValuePart, and then the ValueEnd. One that is not done must be given again.
  Result take(const Call& call);
  // Answers the store with an error.
  Result give_up(store::Status why, ReplyBuffer& replies);
  // Once it is, this object has no further use, and the rest of the value is to be discarded.
  bool is_answered() const { return is_answered_; }

  // Frees the value's memory. The store fails only when the peer goes on, which is when it would have taken
  // effect. Failing sooner could remove a value that the client has since stored over another connection.
  void refuse();
  bool is_refused() const { return is_refused_; }

  store::Upload& upload() { return upload_; }
  const protocol::Request& request() const { return request_; }
  size_t missing() const { return missing_; }
  size_t received() const { return request_.as<protocol::Store>().value_size - missing_; }
  // For bytes that were received straight into the upload's room.
  void advance(size_t bytes);
  // The request, as a client would have sent it, with as much of the value as has arrived.
  std::string as_sent();

 private:
  Result take_part(const protocol::ValuePart& part, ReplyBuffer& replies);
  Result take_end(const protocol::ValueEnd& end, const Call& call);
  Result proceed_after(store::Status status, ReplyBuffer& replies);

  WorkerContext& context_;
  const std::string key_;
  const std::string meta_flags_;
  protocol::Request request_;  // points into those two
  const uint64_t hash_;
  const int fd_;
  store::Upload upload_;
  size_t missing_;
  bool is_refused_ = false;
  bool is_answered_ = false;
};

}  // namespace ringcache::service
