#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "base/spsc_queue.h"
#include "net/attentive_clock.h"
#include "net/connection_table.h"
#include "net/datagrams.h"
#include "net/endpoint.h"
#include "net/handover.h"
#include "net/limit_enforcer.h"
#include "net/loans.h"
#include "net/peer.h"
#include "net/spin_policy.h"
#include "net/waiting_list.h"

namespace ringcache::net {

// A connection on its way from the listener to a worker. It already counts in Network::open_connections.
struct Arrival {
  Fd socket;
  uint16_t endpoint = 0;
  Peer peer{};
  ClientTable::Account account{};  // for the worker that it is offered to, which opens one if this is empty
};

DetachedConnection detach(Arrival arrival, const std::vector<Endpoint>& endpoints);

// Serves its share of the connections, and of the datagrams, on one thread. A wake-up gives each connection
// with something to do one turn, and then sends all their replies together.
//
// Invariant: a step allocates only on behalf of one connection or datagram, and a failure costs only that.
class Worker final : private Waker::Target {
 public:
  Worker(size_t index, Network& shared, const std::vector<Endpoint>& endpoints, std::unique_ptr<IoLoop> loop,
         Service& service);

  // Queues a new connection. Returns false, and leaves the arrival as it is, if the queue is full. Only the
  // listener's thread may call it.
  bool offer(Arrival& arrival);
  // Ends the worker's sleep, so that it sees a stop or changed limits. Any thread may call this and `stop`.
  void wake() const { doorbell_.ring(); }
  void stop();

  // The next functions hand the connections over in an upgrade. Any thread may call the first five.
  //
  // Begins to wait for what a detach would now cut short: streamed replies, long requests under TLS, and
  // loans. Requests are served as before, but nothing more is lent. `is_ready_to_detach` becomes true once
  // all of those have ended. A peer may stall, so the caller should wait only for some seconds.
  void prepare_to_detach();
  void cancel_preparation();
  bool is_ready_to_detach() const;
  // Returns about how many bytes of input and output a detach would copy. It is kept up to date only during a
  // preparation. A value counts once for each peer that has yet to read it, so the total can be very large,
  // and the caller must check it before detaching.
  size_t bytes_to_detach() const;
  // Stops the worker as `stop` does, but keeps its plain connections for `take_detached`. The listener must
  // have stopped first. `run` goes on for up to 100 ms while a TLS connection is in the middle of a request,
  // and then ends every TLS session.
  void stop_and_detach();
  // Returns the detached connections, which no longer count as open. The worker's and the listener's `run`
  // must both have returned. A caller that is about to exec saves time by not destroying the worker.
  std::vector<DetachedConnection> take_detached();
  // Takes a connection that another worker has detached. Call it before the worker and the listener run. The
  // connection counts as open, even beyond max_connections. It is closed instead if its descriptor is not
  // below Limits::descriptors, or if its endpoint has gained or lost TLS.
  void adopt(DetachedConnection connection);

  // `run` calls `start`, then `step` until the worker is stopped, and then `finish`, which closes or detaches
  // all connections. Simulations call the three themselves. All run on the worker's thread.
  void run();
  void start();
  void step();
  void finish();

 private:
  static constexpr size_t kArrivalQueue = 256;
  // At most this many turns of one wake-up go to the slow log. That bounds its cost on a server where every
  // request is slow.
  static constexpr size_t kMostSlowTurns = 8;

  struct SlowTurn {
    SlotId slot;
    Nanos arrival;
    Peer peer;
    RequestSummary request{};
  };

  bool is_busy_polling();
  void note_work(std::span<const Event> events);
  void dispatch(std::span<const Event> events);
  void give_turn(SlotId id);
  void resume(SlotId id) override;
  void take_turns(std::span<const Event> events);
  void preview(std::span<const SlotId> turns, std::span<const Event> events);
  std::string_view next_input(uint32_t& index, std::span<const Event> events) const;
  int64_t take_turn(SlotId id, std::span<const Event> events);
  void count_turn(ConnectionTable::Slot& slot, const Served& served, size_t bytes_read);
  bool collect_sends();
  void send_timed(Send attempt);
  void settle(const Send& attempt);
  void settle_sends();
  void close_silent_borrowers();
  void send_now();
  void follow(SlotId id);

  // worker_connections.cc
  void take_arrivals();
  void admit(Arrival& arrival);
  std::optional<SlotId> open(Arrival& arrival, bool with_tls);
  void close(SlotId id, const char* reason);
  void log_close(SlotId id, const char* reason);
  void forget(int fd);

  // worker_delays.cc
  void look_for_stall(Nanos last_wake, Millis timeout, std::span<const Event> events);
  bool may_arrivals_have_waited() const;
  Nanos check_wait_in_socket(int fd);
  RequestSummary* begin_slow_turn(SlotId id);
  void note_long_wake_up(std::span<const Event> events);
  void report_delays(Nanos end, std::span<const Event> events);

  // worker_handover.cc
  void review_preparation();
  void start_some_closing();
  void detach_all();
  void drain_tls();
  bool end_tls_sessions(bool all);
  void admit_adopted();

  const size_t index_;
  Network& shared_;
  const std::vector<Endpoint>& endpoints_;
  Service& service_;
  std::unique_ptr<IoLoop> loop_;
  TlsStream::BioMethod bio_method_;
  WorkerResources resources_;
  ConnectionTable table_;
  LimitEnforcer enforcer_;
  WaitingList waiting_;
  RequestTimer timer_;
  Datagrams datagrams_;
  Millis now_ = 0;
  AttentiveClock attentive_;
  Loans loans_;
  Millis next_check_of_loans_ = 0;
  SpinPolicy spin_policy_{[] { return read_clock(CLOCK_THREAD_CPUTIME_ID); }};
  std::optional<Nanos> idle_since_;  // while it is busy polling, or has given that up
  bool has_given_up_polling_ = false;

  std::vector<SlotId> next_turns_;
  std::vector<SlotId> turns_;
  std::vector<SlotId> senders_;
  std::vector<Send> sends_;
  std::vector<uint32_t> following_event_;  // links each connection's kReceived events
  std::vector<std::string_view> received_;

  std::vector<SlowTurn> slow_turns_;  // of this wake-up
  // For a short time after a stall, each wake-up asks its sockets how long their bytes have waited. That time
  // ends here.
  Nanos aftermath_ends_ = 0;
  // The time of the wake-up before the last long sleep.
  Nanos asleep_since_ = 0;
  // The end of that sleep, or -1 if the listener paused during it, since new connections have then waited
  // without any stall.
  Nanos checks_arrivals_since_ = -1;
  // The number of the listener's pauses that had ended by the end of the last long sleep.
  uint64_t listener_pauses_ = 0;

  Millis longest_sleep_ = IoLoop::kForever;  // shorter during a handover
  uint32_t preparation_ = 0;                 // the number of the one under way, or 0
  // The connections whose long exchanges that preparation still waits for.
  std::vector<SlotId> awaited_;
  // The connections that have been adopted only to be closed, and have yet to get a turn for that.
  std::vector<SlotId> closing_;
  // OpenSSL's states of the ended TLS sessions. Freeing them would take longer than the rest of a detach, and
  // an exec makes it needless.
  std::vector<SslPtr> ended_tls_;
  Millis next_count_of_bytes_ = 0;
  // The adopted connections before `start`, and the detached ones after `finish`. They count as open.
  std::vector<DetachedConnection> detached_;

  Doorbell doorbell_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> detaches_ = false;
  std::atomic<uint32_t> preparations_ = 0;
  std::atomic<uint32_t> wanted_preparation_ = 0;
  std::atomic<uint32_t> finished_preparation_ = 0;
  std::atomic<size_t> bytes_to_detach_ = 0;
  SpscQueue<Arrival, kArrivalQueue> arrivals_;
};

}  // namespace ringcache::net
