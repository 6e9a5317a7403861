#include "net/datagrams.h"

#include <algorithm>
#include <new>

namespace ringcache::net {
namespace {

// At most this many datagrams wait for pending replies. A further one that would have to wait is dropped.
constexpr size_t kMostDeferred = 64;
constexpr Millis kRetryInterval = 20;
constexpr int kLastTurns = 32;

}  // namespace

Datagrams::Datagrams(size_t worker, Network& shared, RequestTimer& timer, Service& service, size_t endpoints)
    : worker_(worker), shared_(shared), counters_(shared.workers[worker]), timer_(timer), service_(service) {
  readable_.reserve(endpoints);
  woken_.reserve(kMostDeferred);
}

void Datagrams::on_readable(const Endpoint& endpoint) {
  if (std::ranges::find(readable_, &endpoint) == readable_.end()) readable_.push_back(&endpoint);
}

void Datagrams::take_turn() {
  try {
    for (int64_t work_left = shared_.limits.requests_per_turn; work_left > 0 && wants_turn();) {
      if (current_.exchange) {
        proceed(work_left);
      } else if (!woken_.empty()) {
        --work_left;
        current_ = std::move(woken_.front());
        woken_.erase(woken_.begin());
      } else {
        work_left -= Exchange::kWorkOfDatagram;
        receive();
      }
    }
  } catch (const std::bad_alloc&) {
    current_.exchange.reset();
    shared_.failures.warning_or_verbose("no memory for UDP",
                                        "dropping a UDP request: there is no memory for it");
  }
}

void Datagrams::proceed(int64_t& work_left) {
  const Progress progress = current_.exchange->proceed(work_left, {*this, current_.number},
                                                       [this](std::string_view datagram) { send(datagram); });
  if (progress == Progress::kHasMore) return;
  Request stopped = std::exchange(current_, {});
  if (progress == Progress::kDeferred && deferred_.size() + woken_.size() < kMostDeferred) {
    deferred_.emplace(stopped.number, std::move(stopped));
  } else {
    count(stopped);
  }
}

void Datagrams::count(Request& ended) {
  const Served served = ended.exchange ? ended.exchange->served() : Served{};
  ended.counts.requests = served.requests;
  ended.counts.errors = served.errors;
  timer_.add(ended.arrival, served.requests);

  const Peer::Host host = ended.path.peer().host_id();
  Sender& sender = senders_[host.hash() % senders_.size()];
  if (!sender.account || sender.host != host)
    sender = {host, shared_.clients.open(ended.path.peer(), worker_, ClientTable::Use::kDatagrams)};
  *sender.account += ended.counts;
}

void Datagrams::resume(uint32_t number) {
  if (auto entry = deferred_.extract(number)) woken_.push_back(std::move(entry.mapped()));
}

void Datagrams::retry_deferred(Millis now) {
  if (deferred_.empty() || now < next_retry_) return;
  next_retry_ = now + kRetryInterval;
  while (!deferred_.empty()) resume(deferred_.begin()->first);
}

Millis Datagrams::longest_sleep(Millis timeout) const {
  if (deferred_.empty()) return timeout;
  return timeout < 0 ? kRetryInterval : std::min(timeout, kRetryInterval);
}

void Datagrams::finish_started() {
  readable_.clear();
  for (int turn = 0; turn < kLastTurns && wants_turn(); ++turn) take_turn();
}

void Datagrams::drop_all() {
  current_ = {};
  deferred_.clear();
  woken_.clear();
}

void Datagrams::receive() {
  const Endpoint& endpoint = *readable_.front();
  std::ranges::rotate(readable_, readable_.begin() + 1);
  current_ = {.number = next_number_++, .arrival = timer_.woke_at()};
  const ssize_t size = current_.path.receive(endpoint.socket.get(), {received_.data(), received_.size()});
  if (size < 0) return readable_.pop_back();
  counters_.bytes_read += size;
  current_.counts.bytes_read = size;
  current_.exchange = service_.open_exchange(endpoint.socket.get(), endpoint.label, current_.path.peer(),
                                             {received_.data(), static_cast<size_t>(size)});
  if (!current_.exchange) count(current_);
}

void Datagrams::send(std::string_view datagram) {
  if (current_.path.send(datagram) <= 0) return;
  counters_.bytes_written += datagram.size();
  current_.counts.bytes_written += datagram.size();
}

}  // namespace ringcache::net
