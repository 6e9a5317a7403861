// How a worker gives its connections up, and takes those of an earlier server.
#include <algorithm>
#include <new>
#include <numeric>

#include "net/worker.h"

namespace ringcache::net {
namespace {

constexpr Millis kHandoverCheckInterval = 10;
constexpr Millis kLongestTlsDrain = 100;
// A client that has just shaken hands is about to send a request, unless it stays silent for this long.
constexpr Millis kLongestFirstSilence = 1000;
// At most this many connections are closed in one wake-up. Each takes a send and a shutdown, so thousands at
// once would hold up the plain connections.
constexpr size_t kClosesAtOnce = 128;

}  // namespace

DetachedConnection detach(Arrival arrival, const std::vector<Endpoint>& endpoints) {
  using enum DetachedConnection::Stage;
  return {std::move(arrival.socket), arrival.endpoint,
          endpoints[arrival.endpoint].start_tls ? kBeforeTls : kPlain};
}

void Worker::prepare_to_detach() {
  wanted_preparation_ = ++preparations_;
  wake();
}

void Worker::cancel_preparation() {
  wanted_preparation_ = 0;
  wake();
}

bool Worker::is_ready_to_detach() const {
  const uint32_t wanted = wanted_preparation_;
  return wanted != 0 && finished_preparation_ == wanted;
}

size_t Worker::bytes_to_detach() const { return bytes_to_detach_; }

void Worker::stop_and_detach() {
  detaches_ = true;
  stop();
}

// Only the exchanges that were under way when the preparation began are waited for. Otherwise a busy server
// would never be ready.
void Worker::review_preparation() {
  const auto is_past = [&](SlotId id) {
    return !table_[id].connection || !table_[id].connection->is_amid_long_exchange();
  };
  const uint32_t wanted = wanted_preparation_;
  if (std::exchange(preparation_, wanted) != wanted) {
    awaited_.resize(wanted != 0 ? table_.end() : 0);
    std::iota(awaited_.begin(), awaited_.end(), SlotId{0});
    next_count_of_bytes_ = now_;
    loans_.set_paused(wanted != 0 || detaches_);
    longest_sleep_ = wanted != 0 ? kHandoverCheckInterval : IoLoop::kForever;
  }
  if (wanted == 0) return;
  std::erase_if(awaited_, is_past);
  if (now_ < next_count_of_bytes_) return;
  next_count_of_bytes_ = now_ + kHandoverCheckInterval;
  size_t bytes = 0;
  for (SlotId id = 0; id < table_.end(); ++id) {
    if (table_[id].connection) bytes += table_[id].connection->bytes_to_detach();
  }
  bytes_to_detach_ = bytes;
  if (awaited_.empty() && loans_.empty()) finished_preparation_ = wanted;
}

// Gives the next few of the connections that were adopted to be closed their turns. If a slot has been reused
// meanwhile, its new connection gets a needless turn, which does no harm.
void Worker::start_some_closing() {
  for (size_t left = kClosesAtOnce; left > 0 && !closing_.empty(); --left, closing_.pop_back())
    give_turn(closing_.back());
}

void Worker::detach_all() {
  loans_.set_paused(true);
  drain_tls();
  datagrams_.finish_started();
  datagrams_.drop_all();
  loop_->release_all([this](SlotId id, std::string_view received) {
    try {
      if (table_[id].connection) table_[id].connection->hold(received);
    } catch (const std::bad_alloc&) {
      close(id, "there is no memory to hand it over");
    }
  });
  for (SlotId id = 0; id < table_.end(); ++id) {
    ConnectionTable::Slot& slot = table_[id];
    if (!slot.connection) continue;
    try {
      if (detached_.size() == detached_.capacity()) detached_.reserve(table_.end());
      DetachedConnection& detached = detached_.emplace_back(slot.connection->detach());
      detached.endpoint = shared_.notes[detached.socket.get()].endpoint;
      detached.idle_milliseconds = attentive_.now() - slot.last_active;
      loans_.forget_connection(id, detached.socket.get());
      table_.vacate(id);
    } catch (const std::bad_alloc&) {
      close(id, "there is no memory to hand it over");
    }
  }
  // This takes the freed buffers off the count that all workers share.
  enforcer_.update_pressure();
}

// Serves on for up to kLongestTlsDrain, until all TLS connections are between requests and all loans have
// come back. When it returns, every TLS session that had begun has been ended, and no send is under way.
void Worker::drain_tls() {
  const Millis deadline = shared_.clock.now_ms() + kLongestTlsDrain;
  cancel_preparation();
  review_preparation();
  // The first step finds the requests that have arrived by now, and brings the time up to date.
  for (longest_sleep_ = 0;; longest_sleep_ = kHandoverCheckInterval) {
    step();
    send_now();
    if (end_tls_sessions(now_ >= deadline) && (loans_.empty() || now_ >= deadline)) break;
  }
  std::swap(turns_, next_turns_);
  for (const SlotId id : turns_) {
    table_[id].has_turn = false;
    if (table_[id].connection && table_[id].connection->has_output()) give_turn(id);
  }
  turns_.clear();
  take_turns({});
  send_now();
}

// Ends the TLS sessions that are between requests, or with `all` every one. Returns whether none is left.
// Only some get a turn here, and the next server sends the last records of the others.
bool Worker::end_tls_sessions(bool all) {
  bool none_left = true;
  size_t closes = 0;
  for (SlotId id = 0; id < table_.end(); ++id) {
    ConnectionTable::Slot& slot = table_[id];
    if (!slot.connection || !slot.connection->has_begun_tls()) continue;
    const bool is_new = !slot.connection->tls()->has_decrypted() &&
                        attentive_.now() - slot.last_active < kLongestFirstSilence;
    if (!all && (is_new || !slot.connection->is_between_requests())) {
      none_left = false;
      continue;
    }
    try {
      ended_tls_.push_back(slot.connection->end_tls(shared_.clock));
      if (closes++ < kClosesAtOnce) give_turn(id);
    } catch (const std::bad_alloc&) {
      close(id, "there is no memory for its buffers");
    }
  }
  return none_left;
}

// The connections' notes are cleared only here, since another worker may still be finishing a `stats conns`
// while this one detaches.
std::vector<DetachedConnection> Worker::take_detached() {
  detached_.reserve(detached_.size() + kArrivalQueue);
  while (auto arrival = arrivals_.try_pop()) detached_.push_back(detach(std::move(*arrival), endpoints_));
  for (const DetachedConnection& connection : detached_) forget(connection.socket.get());
  return std::exchange(detached_, {});
}

void Worker::adopt(DetachedConnection connection) {
  using enum DetachedConnection::Stage;
  const int fd = connection.socket.get();
  if (static_cast<size_t>(fd) >= shared_.limits.descriptors || connection.endpoint >= endpoints_.size()) {
    return shared_.failures.warning("no place",
                                    "closing connection {}: the new settings have no place for it", fd);
  }
  const bool wants_tls = static_cast<bool>(endpoints_[connection.endpoint].start_tls);
  if (connection.stage != kClosing && wants_tls != (connection.stage == kBeforeTls)) {
    shared_.failures.warning("TLS changed", "closing connection {}: its listener has gained or lost TLS", fd);
    connection.stage = kClosing;
  }
  try {
    detached_.push_back(std::move(connection));
  } catch (const std::bad_alloc&) {
    return shared_.failures.warning("no memory", "closing connection {}: there is no memory for it", fd);
  }
  ++shared_.open_connections;
  shared_.highest_descriptor = std::max<int>(shared_.highest_descriptor, fd);
}

void Worker::admit_adopted() {
  now_ = shared_.clock.now_ms();
  attentive_.wake(now_, 0);
  for (DetachedConnection& adopted : std::exchange(detached_, {})) {
    const int fd = adopted.socket.get();
    Arrival arrival{std::move(adopted.socket), adopted.endpoint, Peer::of(fd)};
    const auto id = open(arrival, adopted.stage == DetachedConnection::Stage::kBeforeTls);
    if (!id) continue;
    const auto idle =
        static_cast<Millis>(std::min<uint64_t>(adopted.idle_milliseconds, Millis{UINT32_MAX} * 1000));
    table_[*id].last_active -= idle;
    shared_.notes[fd].last_active = to_seconds(std::max<Millis>(now_ - idle, 0));
    try {
      const bool is_closing = adopted.stage == DetachedConnection::Stage::kClosing;
      if (!table_[*id].connection->adopt(std::move(adopted), shared_.clock)) continue;
      is_closing ? closing_.push_back(*id) : give_turn(*id);
    } catch (const std::bad_alloc&) {
      close(*id, "there is no memory for its buffers");
    }
  }
}

}  // namespace ringcache::net
