#include "service/worker_service.h"

#include "protocol/udp.h"
#include "service/session.h"

namespace ringcache::service {
namespace {

using Framing = protocol::Parser::Framing;

// These bound how long a datagram keeps others waiting, and how much a few bytes with a forged sender can ask
// for.
constexpr size_t kLargestDatagramReply = 2 * kMiB;
constexpr int64_t kMostDatagramWork = 32'768;
constexpr std::string_view kTooLarge = "SERVER_ERROR reply too large for UDP\r\n";
constexpr size_t kDatagramSection = 32 * kKiB;
// Copying this much of a reply, into memory that may be untouched, costs as much as a request.
constexpr size_t kCopiedPerRequest = 256;
// A longer input is likely a batch of its own.
constexpr size_t kLongestPreview = 512;

// Every datagram of a reply tells how many there are, so the whole is gathered before the first is sent.
class DatagramExchange final : public net::Exchange {
 public:
  DatagramExchange(Desk& desk, ReplyBuffer& replies, int fd, Framing framing,
                   const protocol::udp::Datagram& request)
      : replies_(replies), session_(desk, fd, framing), request_(request) {
    session_.refuse_streamed_commands();
    if (!request.is_whole_request) refuse(protocol::udp::kSplitRequestError);
  }
  DatagramExchange(const DatagramExchange&) = delete;
  DatagramExchange& operator=(const DatagramExchange&) = delete;
  ~DatagramExchange() override { replies_.clear(); }

  bool proceed(int64_t& work_left, const SendDatagram& send) override {
    while (work_left > 0) {
      if (!ungathered_.empty()) {
        work_left -= gather_piece();
      } else if (progress_ == net::Progress::kHasMore) {
        work_left -= serve(work_left);
      } else {
        return send_some(work_left, send);
      }
    }
    return false;
  }

 private:
  // This and the next return the work done.
  int64_t serve(int64_t work_left) {
    const int64_t allowed = std::min(work_left, kMostDatagramWork - work_done_);
    net::Turn turn{replies_, allowed};
    replies_.clear();
    replies_.begin(kDatagramSection);
    progress_ = session_.serve(request_.payload, turn);
    if (progress_ == net::Progress::kNeedsMemory) replies_.borrow("SERVER_ERROR out of memory\r\n");
    ungathered_ = replies_.pieces(replies_.end());
    work_done_ += allowed - turn.work_left;
    if (progress_ == net::Progress::kHasMore && work_done_ >= kMostDatagramWork) refuse(kTooLarge);
    return allowed - turn.work_left;
  }

  int64_t gather_piece() {
    const iovec piece = ungathered_.front();
    ungathered_ = ungathered_.subspan(1);
    const size_t size = reply_.size() + piece.iov_len;
    if (size > kLargestDatagramReply) {
      refuse(kTooLarge);
      return 0;
    }
    // Growing later would copy much in one go.
    if (size > 2 * kDatagramSection) reply_.reserve(kLargestDatagramReply);
    reply_.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
    return static_cast<int64_t>(piece.iov_len / kCopiedPerRequest);
  }

  // The error takes the place of the whole reply.
  void refuse(std::string_view error) {
    reply_ = error;
    ungathered_ = {};
    progress_ = net::Progress::kFinished;
  }

  // The split starts anew each turn, which costs little beside the sends. Returns whether all are sent.
  bool send_some(int64_t& work_left, const SendDatagram& send) {
    replies_.clear();
    size_t count = 0;
    protocol::udp::split_reply(request_.request_id, reply_, [&](std::string_view datagram) {
      if (count++ != sent_ || work_left <= 0) return;
      send(datagram);
      ++sent_;
      work_left -= kWorkOfDatagram;
    });
    return sent_ == count;
  }

  ReplyBuffer& replies_;
  Session session_;
  protocol::udp::Datagram request_;  // its payload is what is left to serve
  net::Progress progress_ = net::Progress::kHasMore;
  int64_t work_done_ = 0;
  std::span<const iovec> ungathered_;  // within replies_
  std::string reply_;
  size_t sent_ = 0;  // datagrams
};

}  // namespace

WorkerService::WorkerService(const Sources& sources, Admin& admin, Authenticator& authenticator,
                             size_t worker)
    : desk_{.store = sources.store,
            .admin = admin,
            .authenticator = authenticator,
            .counters = sources.counters[worker],
            .worker = worker,
            .executor = {sources.store, sources.clock, sources.observers, sources.counters[worker], worker}},
      datagram_replies_(kDatagramSection) {}

std::unique_ptr<net::Session> WorkerService::open(int fd, uint8_t endpoint_label) {
  return std::make_unique<Session>(desk_, fd, Framing{endpoint_label});
}

// Clients that wait for each reply give a session no batch to prefetch, but together they make one. An input
// is taken to begin with a request; where it does not, a prefetch is wasted.
void WorkerService::preview(std::span<const std::string_view> inputs) {
  std::array<uint64_t, store::Store::kMostPrefetched> hashes;
  size_t keys = 0;
  protocol::Request request;
  protocol::KeyBuffer key_buffer;
  for (std::string_view input : inputs.first(std::min(inputs.size(), hashes.size()))) {
    if (input.size() <= kLongestPreview && protocol::Parser().next(input, request, key_buffer) &&
        has_key(request.op)) {
      hashes[keys++] = desk_.store.key(request.key).hash;
    }
  }
  desk_.store.prefetch({hashes.data(), keys});
}

std::unique_ptr<net::Exchange> WorkerService::open_exchange(int fd, uint8_t endpoint_label,
                                                            std::string_view datagram) {
  const auto request = protocol::udp::parse(datagram);
  if (!request) return nullptr;
  return std::make_unique<DatagramExchange>(desk_, datagram_replies_, fd, Framing{endpoint_label}, *request);
}

}  // namespace ringcache::service
