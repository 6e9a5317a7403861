// How a worker finds its stalls and its slow requests. None of this runs in a quick wake-up that follows a
// short sleep.
#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <algorithm>

#include "net/worker.h"

namespace ringcache::net {
namespace {

// Once this many sockets show that their bytes have not waited, the worker is taken to have been idle and not
// stalled.
constexpr size_t kSocketsThatShowIdleness = 4;
// After a stall, connections that were accepted late bring their requests within this time.
constexpr Nanos kAftermathOfStall = 20 * kMillisecond;
constexpr Nanos kAftermathOfInterruption = 250 * kMillisecond;

// Returns the time since the socket last received data, to within a tick of the kernel. Returns 0 for a
// socket that is not TCP.
Nanos time_since_last_data(int fd) {
  tcp_info info{};
  socklen_t size = sizeof(info);
  if (::getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) != 0) return 0;
  return Nanos{info.tcpi_last_data_recv} * kMillisecond;
}

}  // namespace

// Finds out whether a long time between two wake-ups was a stall. The clock cannot tell that from an idle
// sleep, but TCP sockets know how long their bytes have waited.
void Worker::look_for_stall(Nanos last_wake, Millis timeout, std::span<const Event> events) {
  const Nanos now = timer_.woke_at();
  if (now >= aftermath_ends_) {
    asleep_since_ = last_wake;
    // Connections also wait while the listener pauses, which is no stall.
    const uint64_t pauses = shared_.listener.pauses;
    checks_arrivals_since_ = pauses == listener_pauses_ ? now : -1;
    if (shared_.listener.accepting) listener_pauses_ = pauses;
    // Stopping or freezing the process ends its sleep with no event, and the bytes come in later wake-ups.
    const Millis late = (now - last_wake) / kMillisecond - timeout;
    const bool has_timed_out = timeout >= 0 && late >= 0 && late < kShortestStall;
    if (events.empty() && !has_timed_out) aftermath_ends_ = now + kAftermathOfInterruption;
    // The process may also have been stopped just after an event other than input had woken the worker.
    if (!events.empty() && std::ranges::count(events, Event::Kind::kReceived, &Event::kind) == 0)
      aftermath_ends_ = now + kAftermathOfStall;
  }
  if (!events.empty()) service_.on_work_after_rest();
  size_t prompt = 0;
  for (const Event& event : events) {
    if (event.kind != Event::Kind::kReceived) continue;
    ConnectionTable::Slot& slot = table_[event.slot];
    // An upload's bytes wait in the socket on purpose, until they reach its low-water mark.
    if (!slot.connection || slot.connection->is_amid_upload()) continue;
    if (const Nanos wait = check_wait_in_socket(slot.connection->fd()); wait != 0) {
      slot.arrival.backdate(wait);
    } else if (++prompt >= kSocketsThatShowIdleness && now >= aftermath_ends_) {
      return;
    }
  }
}

bool Worker::may_arrivals_have_waited() const {
  const Nanos now = timer_.woke_at();
  return checks_arrivals_since_ >= 0 && (now == checks_arrivals_since_ || now < aftermath_ends_);
}

// If the socket's bytes have waited for as long as a stall, reports that stall and returns the wait.
// Otherwise returns 0.
Nanos Worker::check_wait_in_socket(int fd) {
  const Nanos now = timer_.woke_at();
  const Nanos wait = std::min(time_since_last_data(fd), now - asleep_since_);
  if (wait < kShortestStall * kMillisecond) return 0;
  if (now >= aftermath_ends_) aftermath_ends_ = now + kAftermathOfStall;
  service_.on_stall((now - wait) / kMillisecond, now_);
  return wait;
}

// Starts a slow-log entry for a turn whose requests have waited too long before it begins. Returns null if
// this wake-up has kMostSlowTurns already.
RequestSummary* Worker::begin_slow_turn(SlotId id) {
  if (slow_turns_.size() == kMostSlowTurns) return nullptr;
  const ConnectionTable::Slot& slot = table_[id];
  SlowTurn& turn = slow_turns_.emplace_back(SlowTurn{id, slot.arrival.oldest(timer_.woke_at()), slot.peer});
  // This is a first guess at the cause, which the session replaces if it knows what the request waited for.
  using enum RequestSummary::Wait;
  turn.request.wait = slot.arrival.waits()                 ? kEarlierRequests
                      : timer_.woke_at() < aftermath_ends_ ? kStall
                                                           : kMemory;
  return &turn.request;
}

// Adds slow-log entries for the connections that a long wake-up has answered. Their requests turn out to be
// slow only at its end, so they are described from the received bytes, which are still in place.
void Worker::note_long_wake_up(std::span<const Event> events) {
  for (const Event& event : events) {
    if (slow_turns_.size() == kMostSlowTurns) return;
    if (event.kind != Event::Kind::kReceived ||
        std::ranges::find(slow_turns_, event.slot, &SlowTurn::slot) != slow_turns_.end())
      continue;
    const ConnectionTable::Slot& slot = table_[event.slot];
    if (!slot.connection || !slot.connection->has_output()) continue;
    RequestSummary& request =
        slow_turns_.emplace_back(SlowTurn{event.slot, timer_.woke_at(), slot.peer}).request;
    request.wait = turns_.size() == 1 ? RequestSummary::Wait::kOwnWork : RequestSummary::Wait::kOtherClients;
    if (!slot.connection->is_encrypted()) service_.summarize(event.bytes, request);
  }
}

void Worker::report_delays(Nanos end, std::span<const Event> events) {
  const Nanos length = end - timer_.woke_at();
  if (length >= kShortestStall * kMillisecond) service_.on_stall(now_, end / kMillisecond);
  if (length >= kSlowRequest) note_long_wake_up(events);
  for (SlowTurn& turn : slow_turns_) {
    const std::optional<Connection>& connection = table_[turn.slot].connection;
    if (turn.request.size == 0 && connection && connection->has_output())
      turn.request.size = connection->send().size;
    service_.on_slow_request(turn.request, turn.peer, end / kMillisecond, end - turn.arrival);
  }
  slow_turns_.clear();
}

}  // namespace ringcache::net
