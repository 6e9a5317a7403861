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

  // For the listener's thread alone. False, with the arrival untouched, if the queue is full.
  bool offer(Arrival& arrival);
  // For any thread: ends the sleep, so that `run` sees a stop or changed limits.
  void wake() const { doorbell_.ring(); }
  void stop();

  // Handing the connections over. The first five are for any thread.
  //
  // Notes what a detach would now cut short: streamed replies, long requests under TLS, and loans. All is
  // served as before, but by copying. Wait some seconds at most for `is_ready_to_detach`, since a peer may
  // stall.
  void prepare_to_detach();
  void cancel_preparation();
  bool is_ready_to_detach() const;
  // During the preparation, and up to date once it is ready: about how much input and output a detach would
  // copy. A value counts once for each peer that has yet to read it, so only the caller can bound this.
  size_t bytes_to_detach() const;
  // In place of `stop`, and after the listener's. `run` serves on for at most 100 ms, while a TLS connection
  // is in the middle of a request. It ends each TLS session, and closes no plain connection.
  void stop_and_detach();
  // Once `run` has returned, and the listener's too. They no longer count as open. Before an exec, it saves
  // time not to destroy the worker.
  std::vector<DetachedConnection> take_detached();
  // Before `run`, and before the listener's. It counts as open, even above max_connections. Its descriptor
  // must be below Limits::descriptors, or it is closed. So is one whose endpoint has gained or lost TLS.
  void adopt(DetachedConnection connection);

  // On the worker's thread: `start`, then `step` until it is stopped, and then `finish`, which closes or
  // detaches all connections.
  void run();
  void start();
  void step();
  void finish();

 private:
  static constexpr size_t kArrivalQueue = 256;
  // Of one wake-up. That bounds what the slow log costs a server whose every request is slow.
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
  Nanos aftermath_ends_ = 0;          // of the last stall. Until then each wake-up asks its sockets
  Nanos asleep_since_ = 0;            // the wake-up before the last long sleep
  Nanos checks_arrivals_since_ = -1;  // the end of that sleep, or -1 if the listener has paused in it
  uint64_t listener_pauses_ = 0;      // that were over at the end of the last long sleep

  Millis longest_sleep_ = IoLoop::kForever;  // shorter during a handover
  uint32_t preparation_ = 0;                 // the number of the one under way, or 0
  std::vector<SlotId> awaited_;              // by that
  std::vector<SlotId> closing_;              // adopted only to be closed, and yet to have a turn
  // Freeing these takes longer than the rest of a detach, and an exec need not.
  std::vector<SslPtr> ended_tls_;
  Millis next_count_of_bytes_ = 0;
  std::vector<DetachedConnection> detached_;  // before `start` and after `finish`. They count as open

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
