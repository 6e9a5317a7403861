#include "service/incoming_value.h"

#include "protocol/errors.h"
#include "protocol/request_writer.h"

namespace ringcache::service {

IncomingValue::IncomingValue(WorkerContext& context, const Call& head)
    : context_(context),
      key_(head.request.key),
      meta_flags_(head.request.meta_flags),
      request_(head.request),
      hash_(head.hash),
      fd_(head.fd),
      missing_(request_.as<protocol::Store>().value_size) {
  request_.key = key_;
  request_.meta_flags = meta_flags_;
}

Result IncomingValue::take(const Call& call) {
  if (const auto* head = call.request.get_if<protocol::Store>()) {
    return proceed_after(upload_.begin(context_.store.shard_of(hash_), context_.executor.cache().now, key_,
                                       head->flags, head->value_size),
                         call.replies);
  }
  if (is_refused_) return give_up(store::Status::kNoMemory, call.replies);
  if (const auto* part = call.request.get_if<protocol::ValuePart>()) return take_part(*part, call.replies);
  return take_end(call.request.as<protocol::ValueEnd>(), call);
}

Result IncomingValue::take_part(const protocol::ValuePart& part, ReplyBuffer& replies) {
  // An earlier try may have stored the start of this part.
  std::string_view bytes = part.bytes.substr(part.remaining - missing_);
  const size_t offered = bytes.size();
  uint64_t effort = 0;
  const store::Status status = upload_.fill(bytes, effort);
  missing_ -= offered - bytes.size();
  Result result = proceed_after(status, replies);
  result.effort += static_cast<int64_t>(effort);
  return result;
}

Result IncomingValue::take_end(const protocol::ValueEnd& end, const Call& call) {
  ReplyBuffer& replies = call.replies;
  if (end.bad_line_end) {
    replies.advance_to(protocol::write_line(replies.cursor(), request_, protocol::kBadChunk));
    ++context_.counters.malformed_commands;
    is_answered_ = true;
    return {.errors = 1};
  }
  Result result =
      context_.router.run({request_, hash_, fd_, replies, store::kNoHint, call.awaited, &upload_});
  is_answered_ = result.status == Result::Status::kDone;
  return result;
}

Result IncomingValue::proceed_after(store::Status status, ReplyBuffer& replies) {
  if (status == store::Status::kBusy) return {.status = Result::Status::kNeedsMemory};
  return status == store::Status::kOk ? Result{} : give_up(status, replies);
}

Result IncomingValue::give_up(store::Status why, ReplyBuffer& replies) {
  is_answered_ = true;
  return context_.router.give_up({request_, hash_, fd_, replies}, why);
}

void IncomingValue::refuse() {
  upload_.drop();
  is_refused_ = true;
}

void IncomingValue::advance(size_t bytes) {
  upload_.advance(bytes);
  missing_ -= bytes;
}

std::string IncomingValue::as_sent() {
  std::string bytes;
  protocol::append_request(bytes, request_);
  upload_.append_to(bytes);
  return bytes;
}

}  // namespace ringcache::service
