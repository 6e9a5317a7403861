#include "net/listener.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <functional>
#include <new>
#include <string>

namespace ringcache::net {

// Formats as the addresses with the most connections. So they are looked up only if the line is not
// suppressed.
struct TopHolders {
  const ClientTable& clients;
};

}  // namespace ringcache::net

template <>
struct fmt::formatter<ringcache::net::TopHolders> {
  static constexpr auto parse(format_parse_context& context) { return context.begin(); }
  static auto format(const ringcache::net::TopHolders& holders, format_context& context) {
    using ringcache::net::ClientRow;
    std::vector<ClientRow> rows = holders.clients.list({.rows = 3, .by_connections = 3}).rows;
    std::ranges::sort(rows, std::greater(), &ClientRow::connections);
    std::string text;
    for (const ClientRow& row : rows) {
      if (row.connections != 0)
        text += fmt::format("{} {} ({})", text.empty() ? "; most are held by" : ",", row.address,
                            row.connections);
    }
    return std::copy(text.begin(), text.end(), context.out());
  }
};

namespace ringcache::net {
namespace {

constexpr int kPauseMillis = 5;

Fd accept_on(const Endpoint& endpoint, Peer& peer) {
  socklen_t size = Peer::kCapacity;
  return Fd(::accept4(endpoint.socket.get(), peer.address(), &size, SOCK_NONBLOCK | SOCK_CLOEXEC));
}

Fd copy_of(int fd) { return Fd(::fcntl(fd, F_DUPFD_CLOEXEC, 0)); }

}  // namespace

Listener::Listener(Network& shared, const std::vector<Endpoint>& endpoints, Offer offer, std::string refusal)
    : shared_(shared),
      endpoints_(endpoints),
      offer_(std::move(offer)),
      refusal_(std::move(refusal)),
      accounts_(shared.clients, shared.limits.workers),
      spare_(copy_of(doorbell_.fd())) {}

std::vector<DetachedConnection> Listener::take_detached() {
  std::vector<DetachedConnection> detached;
  detached.reserve(1);
  if (auto arrival = std::exchange(unplaced_, std::nullopt)) {
    detached.push_back(detach(std::move(*arrival), endpoints_));
    --shared_.open_connections;
  }
  return detached;
}

void Listener::run(const std::stop_token& stop) {
  stop_ = stop;
  const std::stop_callback on_stop(stop, [this] { doorbell_.ring(); });
  std::vector<pollfd> watched;
  watched.reserve(endpoints_.size() + 1);
  for (const Endpoint& endpoint : endpoints_) {
    watched.push_back(
        {.fd = endpoint.transport != Transport::kUdp ? endpoint.socket.get() : -1, .events = POLLIN});
  }
  watched.push_back({.fd = doorbell_.fd(), .events = POLLIN});
  while (!stop_.stop_requested()) {
    if (::poll(watched.data(), watched.size(), -1) < 0) {
      pause();
      continue;
    }
    for (size_t index = 0; index < endpoints_.size() && !stop_.stop_requested(); ++index) {
      if (watched[index].revents != 0) accept_from(static_cast<uint16_t>(index));
    }
  }
}

// Accepts only one connection. An accept that finds nobody waiting costs more than another poll, since the
// kernel first makes a socket for it.
void Listener::accept_from(uint16_t endpoint) {
  Arrival arrival{.endpoint = endpoint};
  arrival.socket = accept_on(endpoints_[endpoint], arrival.peer);
  if (!arrival.socket) return handle_failure(endpoint, errno);
  shared_.listener.accepting = true;
  const bool has_note = static_cast<size_t>(arrival.socket.get()) < shared_.limits.descriptors;
  if (shared_.open_connections < shared_.max_connections && has_note) {
    hand_over(arrival);
  } else {
    refuse(arrival);
  }
}

void Listener::handle_failure(uint16_t endpoint, int error) {
  if (error == EAGAIN || error == ECONNABORTED || error == EINTR) return;
  // This avoids std::error_category, because UBSan needs a free descriptor to check the first call of it, and
  // there may be none.
  std::array<char, 128> text;
  const std::string_view cause = ::strerror_r(error, text.data(), text.size());
  shared_.failures.warning(cause, "cannot accept connections: {}", cause);
  // The connection stays in the backlog, so without a pause this would spin.
  if ((error != EMFILE && error != ENFILE) || !refuse_without_descriptor(endpoint)) pause();
}

bool Listener::refuse_without_descriptor(uint16_t endpoint) {
  spare_.reset();
  Arrival arrival{.endpoint = endpoint};
  arrival.socket = accept_on(endpoints_[endpoint], arrival.peer);
  const bool accepted = static_cast<bool>(arrival.socket);
  if (accepted) refuse(arrival);
  arrival.socket.reset();
  spare_ = copy_of(doorbell_.fd());
  return accepted;
}

void Listener::refuse(const Arrival& arrival) {
  ++shared_.listener.rejected;
  if (!endpoints_[arrival.endpoint].start_tls) {
    ::send(arrival.socket.get(), refusal_.data(), refusal_.size(), MSG_NOSIGNAL);
    // Closing on unread bytes sends a reset, which can overtake the message.
    ::shutdown(arrival.socket.get(), SHUT_WR);
    std::array<char, 4096> unread;
    ::recv(arrival.socket.get(), unread.data(), unread.size(), 0);
  }
  shared_.failures.warning(
      "refusal", "refusing connections with {} open; the limit (-c) is {}, if descriptors last{}",
      shared_.open_connections.load(), shared_.max_connections.get(), TopHolders{shared_.clients});
}

// Offers the connection to the workers in turn. While all their queues are full it waits here, and later ones
// wait in the kernel's backlog.
void Listener::hand_over(Arrival& arrival) {
  ++shared_.open_connections;
  ++shared_.listener.accepted;
  shared_.highest_descriptor = std::max<int>(shared_.highest_descriptor, arrival.socket.get());
  for (size_t tried = 1; !offer_to_next(arrival); ++tried) {
    if (stop_.stop_requested()) {
      unplaced_ = std::move(arrival);
      break;
    }
    if (tried % shared_.limits.workers == 0) pause();
  }
  shared_.listener.accepting = true;
}

// The listener opens the client's account, and not the worker, so that a refusal right after a burst can
// already name the addresses that hold the connections.
bool Listener::offer_to_next(Arrival& arrival) {
  const size_t worker = next_worker_++ % shared_.limits.workers;
  try {
    arrival.account = accounts_.open(arrival.peer, worker);
  } catch (const std::bad_alloc&) {
    arrival.account.reset();
  }
  return offer_(worker, arrival);
}

void Listener::pause() {
  if (shared_.listener.accepting) ++shared_.listener.pauses;
  shared_.listener.accepting = false;
  pollfd doorbell{.fd = doorbell_.fd(), .events = POLLIN};
  ::poll(&doorbell, 1, kPauseMillis);
}

}  // namespace ringcache::net
