// How a worker opens and closes its connections.
#include <new>

#include "net/worker.h"

namespace ringcache::net {

void Worker::take_arrivals() {
  for (size_t i = 0; i < kArrivalQueue; ++i) {
    auto arrival = arrivals_.try_pop();
    if (!arrival) return;
    admit(*arrival);
  }
  wake();
}

void Worker::admit(Arrival& arrival) {
  if (may_arrivals_have_waited()) [[unlikely]]
    check_wait_in_socket(arrival.socket.get());
  const int fd = arrival.socket.get();
  if (!open(arrival, static_cast<bool>(endpoints_[arrival.endpoint].start_tls))) return;
  try {
    if (shared_.log.verbosity() >= 2) shared_.log.info("connection {} from {}", fd, arrival.peer.name());
  } catch (const std::bad_alloc&) {
    shared_.log.info("connection {}", fd);
  }
  service_.on_open(fd, arrival.peer);
}

// Returns the new connection's slot. If memory is short it returns nothing, and the arrival no longer counts
// as open.
std::optional<SlotId> Worker::open(Arrival& arrival, bool with_tls) {
  const int fd = arrival.socket.get();
  SlotId id = ConnectionTable::kNone;
  try {
    reserve_all(table_.end() + 1, next_turns_, turns_, senders_, sends_, awaited_, waiting_);
    std::unique_ptr<TlsStream> tls;
    if (with_tls) {
      SslPtr ssl = endpoints_[arrival.endpoint].start_tls();
      if (!ssl) {
        ++resources_.counters.tls_handshake_errors;
        throw std::bad_alloc();
      }
      tls = std::make_unique<TlsStream>(bio_method_, std::move(ssl), resources_.buffers);
    }
    if (!arrival.account)
      arrival.account = shared_.clients.open(arrival.peer, index_, ClientTable::Use::kConnection);
    auto session = service_.open(fd, endpoints_[arrival.endpoint].label);
    id = table_.claim();
    table_[id].connection.emplace(resources_, id, std::move(arrival.socket), std::move(session),
                                  std::move(tls));
    table_[id].last_active = attentive_.now();
    table_[id].peer = arrival.peer;
    table_[id].account = std::move(arrival.account);
    shared_.notes[fd] = {Activity::kAwaitingCommand, arrival.endpoint, to_seconds(now_)};
    return id;
  } catch (const std::bad_alloc&) {
    shared_.failures.warning_or_verbose("no memory", "closing connection {}: there is no memory for it", fd);
    if (id != ConnectionTable::kNone) table_.vacate(id);
    --shared_.open_connections;
    return std::nullopt;
  }
}

// `reason` is null if the connection ended by itself.
void Worker::close(SlotId id, const char* reason) {
  const int fd = table_[id].connection->fd();
  try {
    log_close(id, reason);
  } catch (const std::bad_alloc&) {
    shared_.failures.warning("no memory to log", "closing connection {} while memory is short", fd);
  }
  service_.on_close(fd, table_[id].peer,
                    reason != nullptr ? CloseReason::kError : table_[id].connection->close_reason());
  if (loans_.forget_connection(id, fd)) reason != nullptr ? loop_->reset(id) : shut_down_as_if_closed(fd);
  // The connection stops counting before its socket closes, since the peer may connect again at once and get
  // the same descriptor.
  forget(fd);
  table_.vacate(id);
}

void Worker::forget(int fd) {
  shared_.notes[fd].activity = Activity::kClosed;
  --shared_.open_connections;
}

// A peer that has sent nothing, such as a probe of the port, has not failed a handshake.
void Worker::log_close(SlotId id, const char* reason) {
  const Connection& connection = *table_[id].connection;
  const Peer& peer = table_[id].peer;
  const TlsStream* tls = connection.tls();
  LogLimiter& failures = shared_.failures;
  if (connection.close_reason() == CloseReason::kIdleTimeout) reason = "it was idle";
  if (reason != nullptr) {
    failures.warning_or_verbose(reason, "closing connection {} from {}: {}", connection.fd(), peer.name(),
                                reason);
  } else if (tls != nullptr && tls->status() == TlsStream::Status::kFailed) {
    failures.warning_or_verbose(tls->failure(), "TLS {} with {} failed: {}",
                                tls->is_established() ? "connection" : "handshake", peer.name(),
                                tls->failure());
  } else if (tls != nullptr && tls->is_amid_handshake() && !stopping_) {
    failures.warning_or_verbose(
        "handshake abandoned", "TLS handshake with {} failed: the client closed the connection", peer.name());
  }
  if (reason == nullptr) shared_.log.verbose(2, "connection {} closed", connection.fd());
}

}  // namespace ringcache::net
