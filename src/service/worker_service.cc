#include "service/worker_service.h"

#include "protocol/udp.h"
#include "service/session.h"

namespace ringcache::service {
namespace {

using Framing = protocol::Parser::Framing;

// A datagram is answered in one go, so these bound how long it holds its worker, and how much a few bytes
// with a forged sender can ask for.
constexpr size_t kLargestDatagramReply = 2 * kMiB;
constexpr int64_t kMostDatagramWork = 32'768;
constexpr size_t kDatagramSection = 32 * kKiB;
// A longer input is likely a batch of its own.
constexpr size_t kLongestPreview = 512;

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

void WorkerService::serve_datagram(int fd, uint8_t endpoint_label, std::string_view datagram,
                                   const SendDatagram& send) {
  const auto request = protocol::udp::parse(datagram);
  if (!request) return;
  const std::string reply = request->is_whole_request
                                ? answer_datagram(fd, Framing{endpoint_label}, request->payload)
                                : std::string(protocol::udp::kSplitRequestError);
  protocol::udp::split_reply(request->request_id, reply, send);
}

std::string WorkerService::answer_datagram(int fd, Framing framing, std::string_view requests) {
  Session session(desk_, fd, framing);
  session.refuse_streamed_commands();
  net::Turn turn{datagram_replies_, kMostDatagramWork};
  std::string reply;
  for (;;) {
    datagram_replies_.begin(kDatagramSection);
    const net::Progress progress = session.serve(requests, turn);
    bool too_large = progress == net::Progress::kHasMore && turn.work_left <= 0;
    for (const iovec& piece : datagram_replies_.pieces(datagram_replies_.end())) {
      too_large = too_large || reply.size() + piece.iov_len > kLargestDatagramReply;
      if (!too_large) reply.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
    }
    datagram_replies_.clear();
    if (too_large) return "SERVER_ERROR reply too large for UDP\r\n";
    if (progress == net::Progress::kNeedsMemory) return reply + "SERVER_ERROR out of memory\r\n";
    if (progress != net::Progress::kHasMore) return reply;
  }
}

}  // namespace ringcache::service
