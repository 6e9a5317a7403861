#include "service/worker_service.h"

#include "observe/log_lines.h"
#include "protocol/udp.h"
#include "service/datagram_exchange.h"
#include "service/session.h"
#include "service/summary.h"
#include "store/prefetcher.h"

namespace ringcache::service {
namespace {

using Framing = protocol::Parser::Framing;

// A longer input, or one with more requests, is not previewed, since its session prefetches it as a batch.
constexpr size_t kLongestPreview = 512;
constexpr size_t kMostPreviewedOfOne = 2;

std::string_view name_of(net::CloseReason reason) {
  switch (reason) {
    case net::CloseReason::kNormal: return "normal";
    case net::CloseReason::kIdleTimeout: return "idle_timeout";
    case net::CloseReason::kShutdown: return "shutdown";
    case net::CloseReason::kError: break;
  }
  return "error";
}

std::string describe_connection(int fd, const net::Peer& peer, std::string_view close_reason) {
  return describe(
      observe::ConnectionEvent{fd, peer.host(), peer.port(), peer.is_inet() ? "tcp" : "local", close_reason});
}

}  // namespace

WorkerService::WorkerService(const ServerContext& server, observe::Counters& counters, size_t worker,
                             std::unique_ptr<Predecessor> predecessor, std::unique_ptr<FlashReads> flash)
    : flash_(std::move(flash)),
      context_{.store = server.store,
               .commands = server.commands,
               .authenticator = server.authenticator,
               .counters = counters,
               .worker = worker,
               .executor = {server.store, server.clock, {server.observers, counters, worker}, flash_.get()},
               .router = {context_.executor, std::move(predecessor)}},
      observers_(server.observers),
      datagram_replies_(DatagramExchange::kSection) {}

std::unique_ptr<net::Session> WorkerService::open(int fd, uint8_t endpoint_label) {
  return std::make_unique<Session>(context_, fd, Framing{endpoint_label});
}

void WorkerService::on_open(int fd, const net::Peer& peer) noexcept {
  observers_.publish_connection([&] { return describe_connection(fd, peer, {}); });
}

void WorkerService::on_close(int fd, const net::Peer& peer, net::CloseReason reason) noexcept {
  observers_.publish_connection([&] { return describe_connection(fd, peer, name_of(reason)); });
}

void WorkerService::summarize(std::string_view input, RequestSummary& summary) {
  protocol::Request request;
  protocol::KeyBuffer key_buffer;
  if (!protocol::Parser().next(input, request, key_buffer)) return;
  service::summarize(request, summary);
  // Only administrative commands can take long by themselves, so one that ran in a long wake-up has probably
  // caused it.
  if (CommandRunner::takes(request)) summary.wait = RequestSummary::Wait::kOwnWork;
}

// If there is no memory for the entry, the slow log goes without it.
void WorkerService::on_slow_request(const RequestSummary& request, const net::Peer& peer, Millis end,
                                    Nanos length) noexcept try {
  observers_.slow_log().add({end, length, peer.host_and_port(), request});
} catch (const std::bad_alloc&) {
  return;
}

// Clients that wait for each reply give a session no batch to prefetch, but together they make one. An input
// is taken to begin with a request; where it does not, a prefetch is wasted.
void WorkerService::preview(std::span<const std::string_view> inputs) {
  store::Prefetcher prefetcher;
  // With large values, even a long input has few requests, so the limit on its length does not apply.
  const bool expects_chains = context_.executor.expects_chains();
  const auto fetch = [&] {
    prefetcher.fetch(context_.store);
    prefetcher.fetch_whole_items();
    if (expects_chains) prefetcher.fetch_chains();
    prefetcher.clear();
  };
  std::array<protocol::Request, kMostPreviewedOfOne> requests;
  protocol::KeyBuffer key_buffer;
  for (std::string_view input : inputs) {
    if (input.size() > kLongestPreview && !expects_chains) continue;
    protocol::Parser parser;
    size_t count = 0;
    for (; count < requests.size() && !input.empty(); ++count) {
      const bool is_whole = parser.next(input, requests[count], key_buffer);
      if (!is_whole || parser.phase() == protocol::Parser::Phase::kLargeValue) input = {};
      if (!is_whole && parser.phase() != protocol::Parser::Phase::kSmallValue) break;
    }
    if (!input.empty()) continue;
    if (prefetcher.size() + count > store::Prefetcher::kMostKeys) fetch();
    for (const protocol::Request& request : std::span(requests).first(count)) {
      // A key in base64 is skipped, because the next request reuses the buffer that it was decoded into.
      if (request.has_key() && !request.base64_key)
        prefetcher.add(request.key, expects_chains && request.changes_value());
    }
  }
  fetch();
}

std::unique_ptr<net::Exchange> WorkerService::open_exchange(int fd, uint8_t endpoint_label,
                                                            const net::Peer& peer,
                                                            std::string_view datagram) {
  const auto request = protocol::udp::parse(datagram);
  if (!request) return nullptr;
  return std::make_unique<DatagramExchange>(context_, datagram_replies_, fd, Framing{endpoint_label}, peer,
                                            *request);
}

}  // namespace ringcache::service
