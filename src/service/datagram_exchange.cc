#include "service/datagram_exchange.h"

#include <algorithm>
#include <array>

namespace ringcache::service {
namespace {

// The most work that one datagram may cause. With `largest_reply`, it bounds how long a datagram keeps others
// waiting, and how much a few bytes with a forged sender can ask for.
constexpr int64_t kMostWork = 32'768;
constexpr std::string_view kTooLarge = "SERVER_ERROR reply too large for UDP\r\n";
// Copying this much of a reply, into memory that may be untouched, costs as much as a request.
constexpr size_t kCopiedPerRequest = 256;

// The limit leaves room for the largest item, unless that needs more datagrams than the protocol can number.
size_t largest_reply(const store::Options& options) {
  return std::clamp(options.max_item_size + kMiB, 2 * kMiB, 80 * kMiB);
}

}  // namespace

DatagramExchange::DatagramExchange(WorkerContext& context, ReplyBuffer& replies, int fd,
                                   protocol::Parser::Framing framing, const net::Peer& peer,
                                   const protocol::udp::Datagram& request)
    : replies_(replies),
      session_(context, fd, framing),
      peer_(peer),
      request_(request),
      largest_reply_(largest_reply(context.store.options())) {
  session_.refuse_streamed_commands();
  if (!request.is_whole_request) refuse(protocol::udp::kSplitRequestError);
}

net::Progress DatagramExchange::proceed(int64_t& work_left, net::Waker waker, const SendDatagram& send) {
  is_deferred_ = false;
  if (progress_ == net::Progress::kDeferred) progress_ = net::Progress::kHasMore;
  while (work_left > 0) {
    if (!ungathered_.empty()) {
      work_left -= gather_piece();
    } else if (progress_ == net::Progress::kHasMore) {
      work_left -= serve(work_left, waker);
    } else if (progress_ == net::Progress::kDeferred) {
      set_aside();
      return net::Progress::kDeferred;
    } else if (sent_ < protocol::udp::count_datagrams(reply_)) {
      work_left -= send_next(send);
    } else {
      return net::Progress::kFinished;
    }
  }
  return net::Progress::kHasMore;
}

// While this exchange is deferred, other datagrams reuse the buffer that its request lies in, and the reply
// buffer.
void DatagramExchange::set_aside() {
  if (kept_payload_.empty()) request_.payload = kept_payload_ = request_.payload;
  replies_.clear();
  is_deferred_ = true;
}

int64_t DatagramExchange::serve(int64_t work_left, net::Waker waker) {
  const int64_t allowed = std::min(work_left, kMostWork - work_done_);
  net::Turn turn{replies_, allowed, waker, peer_, served_};
  replies_.clear();
  replies_.begin(kSection);
  progress_ = session_.serve(request_.payload, turn);
  served_ = turn.served;
  if (progress_ == net::Progress::kNeedsMemory) {
    replies_.borrow("SERVER_ERROR out of memory\r\n");
    ++served_.requests;
    ++served_.errors;
  }
  ungathered_ = replies_.pieces(replies_.end());
  work_done_ += allowed - turn.work_left;
  if (progress_ == net::Progress::kHasMore && work_done_ >= kMostWork) refuse(kTooLarge);
  return allowed - turn.work_left;
}

int64_t DatagramExchange::gather_piece() {
  const iovec piece = ungathered_.front();
  ungathered_ = ungathered_.subspan(1);
  const size_t size = reply_.size() + piece.iov_len;
  if (size > largest_reply_) {
    refuse(kTooLarge);
    return 0;
  }
  // A long reply gets its full capacity now, since growing it later would copy megabytes in one step.
  if (size > 2 * kSection) reply_.reserve(largest_reply_);
  reply_.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
  return static_cast<int64_t>(piece.iov_len / kCopiedPerRequest);
}

int64_t DatagramExchange::send_next(const SendDatagram& send) {
  replies_.clear();  // lets go of the last values that it pinned
  std::array<char, protocol::udp::kLargestDatagram> datagram;
  send({datagram.data(),
        protocol::udp::write_datagram(datagram.data(), request_.request_id, reply_, sent_++)});
  return kWorkOfDatagram;
}

void DatagramExchange::refuse(std::string_view error) {
  reply_ = error;
  served_.requests = std::max<uint64_t>(served_.requests, 1);
  ++served_.errors;
  ungathered_ = {};
  progress_ = net::Progress::kFinished;
}

}  // namespace ringcache::service
