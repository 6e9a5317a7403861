// How a session receives a large value.
#include "protocol/errors.h"
#include "service/session.h"

namespace ringcache::service {

using protocol::Request;

Session::Incoming::Incoming(const Request& head, uint64_t key_hash)
    : key(head.key),
      meta_flags(head.meta_flags),
      request(head),
      hash(key_hash),
      missing(request.as<protocol::Store>().value_size) {
  request.key = key;
  request.meta_flags = meta_flags;
}

std::span<iovec> Session::room_for_value(std::span<iovec> pieces, size_t unread, net::Turn& turn) {
  pieces = context_.executor.reserve_upload(incoming_->upload, pieces, unread);
  turn.work_left -= context_.executor.take_effort();
  return pieces;
}

void Session::value_received(size_t bytes, net::Turn& turn) {
  incoming_->upload.advance(bytes);
  incoming_->missing -= bytes;
  parser_.skip_value(bytes);
  turn.work_left -= work_of_bytes(bytes);
}

void Session::refuse_value() {
  incoming_->upload.drop();
  incoming_->is_refused = true;
}

Session::Step Session::begin_value(const Element& element, ReplyBuffer& replies) {
  // One that waits keeps its upload, and with that its place in the queue for memory.
  if (!incoming_) incoming_ = std::make_unique<Incoming>(element.request, element.hash);
  return settle_value(context_.executor.begin_upload(incoming_call(replies), incoming_->upload), replies);
}

// Without `incoming_` the value has been refused, and its parts are discarded.
Session::Step Session::continue_value(const protocol::ValuePart& part, ReplyBuffer& replies) {
  if (!incoming_) return Step::kNext;
  if (incoming_->is_refused) return settle_value(store::Status::kNoMemory, replies);
  // An earlier try may have stored the start of this part.
  std::string_view bytes = part.bytes.substr(part.remaining - incoming_->missing);
  const size_t offered = bytes.size();
  const store::Status status = context_.executor.fill_upload(incoming_->upload, bytes);
  incoming_->missing -= offered - bytes.size();
  return settle_value(status, replies);
}

Session::Step Session::end_value(const protocol::ValueEnd& end, net::Turn& turn) {
  ReplyBuffer& replies = turn.replies;
  if (!incoming_) return Step::kNext;
  if (incoming_->is_refused) return settle_value(store::Status::kNoMemory, replies);
  if (end.bad_line_end) {
    replies.advance_to(protocol::write_line(replies.cursor(), incoming_->request, protocol::kBadChunk));
    ++context_.counters.malformed_commands;
    ++turn.served.errors;
  } else if (const auto result = context_.executor.end_upload(incoming_call(replies), incoming_->upload);
             result != Executor::Result::kDone) {
    return step_after(result);
  }
  incoming_.reset();
  return Step::kNext;
}

Session::Step Session::settle_value(store::Status status, ReplyBuffer& replies) {
  if (status == store::Status::kBusy) return Step::kRetry;
  if (status != store::Status::kOk) {
    context_.executor.refuse(incoming_call(replies), status);
    incoming_.reset();
  }
  return Step::kNext;
}

}  // namespace ringcache::service
