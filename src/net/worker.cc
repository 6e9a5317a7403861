// A worker's loop: its wake-ups, turns and sends.
#include "net/worker.h"

#include <algorithm>
#include <new>

#include "base/thread.h"

namespace ringcache::net {
namespace {

using State = Connection::State;

constexpr SlotId kDoorbellToken = UINT32_MAX;  // other tokens are indexes of UDP endpoints
// Each round of sends may have to wake the peers. So a large buffer, which needs fewer rounds, gains more
// than a small one that stays in the processor's cache.
constexpr size_t kReplyBufferSize = 512 * kKiB;
// The service previews the input of this many connections together, ahead of their turns.
constexpr size_t kPreviewed = 48;
// The most bytes that one turn copies into the reply buffer. That bounds a connection's backlog too.
constexpr size_t kReplyLimit = 96 * kKiB;
constexpr size_t kLeastRoomForATurn = 8 * kKiB;
// Replies go out after this many requests, though other connections still wait for their turn.
constexpr int64_t kWorkBetweenSends = 4096;
constexpr Millis kLoanCheckInterval = 500;
// While requests wait for memory, a connection whose loan has lasted this long is reset.
constexpr Millis kLongestLoanUnderPressure = 5000;

bool is_doorbell(const Event& event) {
  return event.slot == kDoorbellToken && event.kind == Event::Kind::kReadable;
}

}  // namespace

Worker::Worker(size_t index, Network& shared, const std::vector<Endpoint>& endpoints,
               std::unique_ptr<IoLoop> loop, Service& service)
    : index_(index),
      shared_(shared),
      endpoints_(endpoints),
      service_(service),
      loop_(std::move(loop)),
      resources_{*loop_, shared.workers[index], ReplyBuffer(kReplyBufferSize)},
      enforcer_(
          shared, resources_, table_, [this](SlotId id, const char* reason) { close(id, reason); },
          [this](SlotId id) { give_turn(id); }),
      waiting_(shared, table_),
      timer_(shared.clock, resources_.counters.request_times),
      datagrams_(index, shared, timer_, service, endpoints.size()),
      loans_(shared, *loop_, resources_.counters, shared.stranded_loans[index]),
      following_event_(IoLoop::kMostEvents) {
  received_.reserve(IoLoop::kMostEvents);
  slow_turns_.reserve(kMostSlowTurns);
}

bool Worker::offer(Arrival& arrival) {
  if (!arrivals_.try_push(arrival)) return false;
  wake();
  return true;
}

void Worker::stop() {
  stopping_ = true;
  wake();
}

void Worker::run() {
  start();
  while (!stopping_.load(std::memory_order_acquire)) step();
  finish();
}

void Worker::finish() {
  if (detaches_) detach_all();
  send_now();
  datagrams_.drop_all();
  for (SlotId id = 0; id < table_.end(); ++id) {
    if (table_[id].connection) close(id, nullptr);
  }
  loop_->stop();
  loans_.strand_all();
}

void Worker::start() {
  loop_->start();
  // This starts the timer, so that the time before the worker's start does not count as a stall.
  timer_.wake();
  const auto watch = [&](int fd, SlotId token) { retry_on_bad_alloc({}, [&] { loop_->watch(fd, token); }); };
  watch(doorbell_.fd(), kDoorbellToken);
  for (SlotId index = 0; index < endpoints_.size(); ++index) {
    const Endpoint& endpoint = endpoints_[index];
    if (endpoint.transport != Transport::kUdp) continue;
    watch((loop_->keeps_watched_open() ? endpoint.readiness : endpoint.socket).get(), index);
  }
  admit_adopted();
}

void Worker::step() {
  if (!closing_.empty()) [[unlikely]]
    start_some_closing();
  const bool senders_rest = collect_sends();
  Millis timeout = waiting_.empty() ? enforcer_.longest_sleep() : waiting_.longest_sleep(now_);
  timeout = datagrams_.longest_sleep(timeout);
  if (longest_sleep_ >= 0 && (timeout < 0 || timeout > longest_sleep_)) [[unlikely]]
    timeout = longest_sleep_;
  if (!loans_.empty() && (timeout < 0 || timeout > kLoanCheckInterval)) timeout = kLoanCheckInterval;
  if (!senders_rest || !next_turns_.empty() || datagrams_.wants_turn() || is_busy_polling()) timeout = 0;

  const std::span<const Event> events = loop_->poll(sends_, timeout);
  const Nanos last_wake = timer_.woke_at();
  now_ = timer_.wake();
  if (timer_.woke_at() - last_wake >= kShortestStall * kMillisecond || timer_.woke_at() < aftermath_ends_)
      [[unlikely]]
    look_for_stall(last_wake, timeout, events);
  if (!events.empty()) note_work(events);
  if (const Millis pause = attentive_.wake(now_, timeout)) service_.on_pause(pause);
  // The doorbell is cleared before the service looks for work from other threads. In the other order, a ring
  // between the two steps would be lost.
  const bool doorbell_rang = std::ranges::any_of(events, is_doorbell);
  if (doorbell_rang) doorbell_.clear();
  service_.wake(now_);
  settle_sends();
  if (!loans_.empty()) [[unlikely]] {
    for (const LoanId id : loop_->returned_loans()) loans_.take_back(id);
    close_silent_borrowers();
  }
  dispatch(events);
  if (doorbell_rang) take_arrivals();
  datagrams_.retry_deferred(now_);
  if (datagrams_.wants_turn()) datagrams_.take_turn();
  enforcer_.check(attentive_.now(), waiting_.has_waiters_for_memory(now_));
  waiting_.retry(now_, [this](SlotId id) { give_turn(id); });
  take_turns(events);
  if (doorbell_rang || preparation_ != 0) review_preparation();
}

// Returns whether the worker should poll again without sleeping. It reads the system's clock, since Clock is
// too coarse for this.
bool Worker::is_busy_polling() {
  const Nanos asked = shared_.limits.busy_poll_microseconds * kMicrosecond;
  const Nanos longest = asked != 0 ? asked : spin_policy_.spin_time();
  if (longest == 0 || has_given_up_polling_) return false;
  const Nanos now = steady_now();
  if (!idle_since_) idle_since_ = now;
  if (now - *idle_since_ < longest) return true;
  has_given_up_polling_ = true;
  if (asked == 0) spin_policy_.note_futile_spin();
  return false;
}

void Worker::note_work(std::span<const Event> events) {
  if (idle_since_ && !has_given_up_polling_) ++resources_.counters.spins;
  idle_since_.reset();
  has_given_up_polling_ = false;
  if (shared_.limits.learns_to_poll && events.front().kind == Event::Kind::kReceived)
    spin_policy_.note_inputs(events.size(), timer_.woke_at());
}

// Only bytes within the peer's receive window are lent, so a loan that lasts means that the link is down.
void Worker::close_silent_borrowers() {
  const Millis now = attentive_.now();
  if (now < next_check_of_loans_) return;
  next_check_of_loans_ = now + kLoanCheckInterval;
  const Millis timeout = Millis{shared_.limits.stall_timeout} * 1000;
  const Millis longest = waiting_.has_waiters_for_memory(now_) ? kLongestLoanUnderPressure : timeout;
  for (std::optional<SlotId> id; longest != 0 && (id = loans_.borrower_since(now - longest));) {
    ++resources_.counters.stall_kicks;
    close(*id, "its host has stopped acknowledging a large value");
  }
  resources_.counters.stall_kicks += shared_.stranded_loans[index_].review(kLoanCheckInterval, longest);
}

// A connection may have been closed since the loop reported its events. Its slot is still empty then, because
// new connections are admitted only after this function.
void Worker::dispatch(std::span<const Event> events) {
  assert(events.size() <= IoLoop::kMostEvents);
  for (uint32_t index = 0; index < events.size(); ++index) {
    const Event& event = events[index];
    if (event.kind == Event::Kind::kReadable) {
      if (event.slot != kDoorbellToken) datagrams_.on_readable(endpoints_[event.slot]);
      continue;
    }
    ConnectionTable::Slot& slot = table_[event.slot];
    if (!slot.connection) continue;
    if (event.kind == Event::Kind::kReceived) {
      (slot.first_event == ConnectionTable::kNone ? slot.first_event : following_event_[slot.last_event]) =
          index;
      following_event_[index] = ConnectionTable::kNone;
      slot.last_event = index;
    } else {
      slot.connection->on_event(event.kind);
    }
    give_turn(event.slot);
  }
}

void Worker::give_turn(SlotId id) {
  if (!std::exchange(table_[id].has_turn, true)) next_turns_.push_back(id);
}

void Worker::resume(SlotId id) {
  table_[id].connection->resume();
  give_turn(id);
}

void Worker::take_turns(std::span<const Event> events) {
  std::swap(turns_, next_turns_);
  int64_t work = 0;
  for (size_t index = 0; index < turns_.size(); ++index) {
    const SlotId id = turns_[index];
    if (index % kPreviewed == 0 && index + 1 < turns_.size())
      preview(std::span(turns_).subspan(index), events);
    if (resources_.replies.room() < kLeastRoomForATurn || work >= kWorkBetweenSends) {
      send_now();
      enforcer_.update_pressure();
      work = 0;
    }
    table_[id].has_turn = false;
    if (table_[id].connection) work += take_turn(id, events);
  }
  const Nanos end = timer_.finish();
  if (end - timer_.woke_at() >= kSlowRequest || !slow_turns_.empty()) [[unlikely]]
    report_delays(end, events);
  turns_.clear();
}

void Worker::preview(std::span<const SlotId> turns, std::span<const Event> events) {
  received_.clear();
  for (const SlotId id : turns.first(std::min(turns.size(), kPreviewed))) {
    const ConnectionTable::Slot& slot = table_[id];
    if (uint32_t index = slot.first_event;
        index != ConnectionTable::kNone && !slot.connection->is_encrypted())
      received_.push_back(next_input(index, events));
  }
  service_.preview(received_);
}

// Returns a connection's bytes from the event at `index`, and advances `index` to its next unused event. The
// kernel fills neighbouring buffers in turn, so events whose bytes are adjacent are joined, and a request
// that spans them needs no copy.
std::string_view Worker::next_input(uint32_t& index, std::span<const Event> events) const {
  std::string_view bytes(events[index].bytes.data(), 0);
  for (; index != ConnectionTable::kNone && events[index].bytes.data() == bytes.data() + bytes.size();
       index = following_event_[index]) {
    bytes = {bytes.data(), bytes.size() + events[index].bytes.size()};
  }
  return bytes;
}

// Returns the work done.
int64_t Worker::take_turn(SlotId id, std::span<const Event> events) {
  ConnectionTable::Slot& slot = table_[id];
  received_.clear();
  for (uint32_t index = std::exchange(slot.first_event, ConnectionTable::kNone);
       index != ConnectionTable::kNone;) {
    received_.push_back(next_input(index, events));
  }
  Turn turn{resources_.replies, shared_.limits.requests_per_turn, {*this, id}, slot.peer};
  const uint64_t read_before = resources_.counters.bytes_read;
  slot.last_active = attentive_.now();
  if (timer_.woke_at() - slot.arrival.oldest(timer_.woke_at()) >= kSlowRequest) [[unlikely]]
    turn.slow = begin_slow_turn(id);
  try {
    slot.connection->run(
        received_, turn,
        std::min({resources_.replies.room(), portion_under(resources_.pressure), kReplyLimit}));
    count_turn(slot, turn.served, resources_.counters.bytes_read - read_before);
  } catch (const std::bad_alloc&) {
    close(id, "there is no memory for its buffers");
    if (turn.slow != nullptr) slow_turns_.pop_back();
    return 0;
  }
  if (turn.slow != nullptr && turn.served.requests == 0) [[unlikely]]
    slow_turns_.pop_back();
  follow(id);
  return shared_.limits.requests_per_turn - turn.work_left;
}

void Worker::count_turn(ConnectionTable::Slot& slot, const Served& served, size_t bytes_read) {
  ClientCounts& client = *slot.account;
  client.requests += served.requests;
  client.errors += served.errors;
  client.bytes_read += bytes_read;
  timer_.add(slot.arrival.after_turn(timer_.woke_at(), bytes_read, served.requests != 0,
                                     slot.connection->leftover()),
             served.requests);
}

// Returns whether all senders will have nothing more to do, if their sends go out whole.
bool Worker::collect_sends() {
  bool all_rest = true;
  for (const SlotId id : senders_) {
    ConnectionTable::Slot& slot = table_[id];
    Send attempt = slot.connection->send();
    if (loans_.consider(attempt, slot.connection->output(), slot.peer, attentive_.now()) ==
        Loans::Timing::kWanted) {
      send_timed(attempt);
      continue;
    }
    all_rest = all_rest && slot.connection->will_rest(attempt);
    sends_.push_back(attempt);
  }
  senders_.clear();
  return all_rest;
}

[[gnu::noinline]] void Worker::send_timed(Send attempt) {
  const Nanos start = timer_.now();
  loop_->send({&attempt, 1});
  loans_.note_time(attempt, table_[attempt.slot].peer, timer_.now() - start);
  settle(attempt);
}

void Worker::settle(const Send& attempt) {
  if (attempt.result > 0) table_[attempt.slot].account->bytes_written += attempt.result;
  if (attempt.loan != Send::kNoLoan) loans_.settle(attempt, attentive_.now());
  try {
    table_[attempt.slot].connection->on_sent(attempt);
  } catch (const std::bad_alloc&) {
    return close(attempt.slot, "there is no memory for its buffers");
  }
  follow(attempt.slot);
}

void Worker::settle_sends() {
  for (const Send& attempt : sends_) settle(attempt);
  sends_.clear();
  resources_.replies.clear();
}

void Worker::send_now() {
  collect_sends();
  loop_->send(sends_);
  settle_sends();
}

// Does what a connection's new state asks for.
void Worker::follow(SlotId id) {
  ConnectionTable::Slot& slot = table_[id];
  Connection& connection = *slot.connection;
  waiting_.review(id, now_);
  switch (connection.state()) {
    case State::kClosed: return close(id, nullptr);
    case State::kReady: give_turn(id); break;
    case State::kSending: senders_.push_back(id); break;
    case State::kWaiting:
    case State::kReading:
    case State::kBlocked: break;
  }
  table_.review(id, attentive_.now());
  // Other workers write the neighbouring notes on the same cache line, so this one is written only when it
  // changes.
  ConnectionNote& note = shared_.notes[connection.fd()];
  if (const Activity activity = connection.activity(); note.activity != activity) note.activity = activity;
  if (const Seconds active = to_seconds(now_); note.last_active != active) note.last_active = active;
}

}  // namespace ringcache::net
