#include "takeover/takeover.h"

#include "base/heap.h"
#include "takeover/gate.h"
#include "takeover/link.h"

namespace ringcache::takeover {

Takeover::Takeover(const config::Settings& settings, uint64_t flash_bytes, store::Store& store,
                   const Clock& clock, const Log& log)
    : allows_flush_(settings.flush_all),
      shared_(store, clock, log, Millis{settings.predecessor_timeout} * 1000),
      remote_(settings, flash_bytes, shared_, interrupt_.fd()),
      switchover_(shared_, remote_, settings.takeover_rate) {}

void Takeover::check(const config::Settings& settings) {
  if (!settings.predecessor.empty()) Remote::check(settings);
}

void Takeover::check_predecessor(const config::Settings& settings, const Log& log) try {
  if (!settings.predecessor.empty()) Remote::check_fitness(settings);
} catch (const config::Error&) {
  throw;
} catch (const std::runtime_error& error) {
  log.warning("cannot check the predecessor: {}", error.what());
}

std::unique_ptr<service::Predecessor> Takeover::gate_for(size_t worker) {
  return std::make_unique<Gate>(*this, shared_, worker, allows_flush_);
}

std::shared_ptr<importing::Job> Takeover::fetch(size_t worker, const protocol::Request& request, Millis now) {
  auto job = std::make_shared<Job>(Job::Kind::kFetch, request, shared_.mailboxes[worker], shared_.held_bytes);
  return shared_.submit(worker, job, now) ? job : nullptr;
}

// Starts a thread for `run`, which must handle the predecessor's failures itself.
void Takeover::spawn(const std::string& name, const Thread::Job& run) {
  threads_.emplace_back(name, [this, run](const std::stop_token& stop) {
    retry_on_bad_alloc(stop, [&] { run(stop); });
    // The heap would otherwise keep what the requests and values on their way have taken.
    if (state() == State::kDone) trim_heap();
  });
}

void Takeover::start(const std::function<void(size_t)>& wake_worker, FirstContact first_contact) {
  assert(threads_.empty());
  shared_.attach_workers(wake_worker);
  interrupt_.clear();
  if (first_contact == FirstContact::kNow) switchover_.make_contact();
  spawn("takeover", [this](const std::stop_token& stop) { switchover_.run(stop); });
  if (shared_.phase() == Phase::kDone) return;
  for (size_t index = 0; index < shared_.queues.size(); ++index) {
    shared_.queues[index].reopen();
    shared_.queues[index].waiting_since = 0;
    spawn(fmt::format("relay-{}", index),
          [this, index](const std::stop_token&) { Link(shared_, remote_, shared_.queues[index]).run(); });
  }
}

void Takeover::stop() {
  if (threads_.empty()) return;
  for (Thread& thread : threads_) thread.request_stop();
  for (JobQueue& queue : shared_.queues) queue.close();
  interrupt_.ring();
  threads_.clear();
  shared_.unanswered_relays = 0;
  if (shared_.has_pending_deletions())
    shared_.log.warning(
        "some writes have not reached the predecessor, and their keys keep their old values there");
  shared_.detach_workers();
}

bool Takeover::pause_relays(Millis longest_wait) {
  {
    const LockGuard guard(pause_mutex_);
    if (state() == State::kCopying) return false;
    shared_.is_paused = true;
  }
  const Nanos give_up = steady_now() + longest_wait * kMillisecond;
  const auto is_busy = [this] {
    return shared_.unreported_relays != 0 || shared_.unanswered_relays != 0 ||
           shared_.has_pending_deletions();
  };
  while (state() == State::kRelaying && is_busy()) {
    if (steady_now() >= give_up) {
      resume_relays();
      return false;
    }
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return true;
}

void Takeover::resume_relays() {
  shared_.is_paused = false;
  shared_.wake_workers();
}

State Takeover::state() const {
  const Phase phase = shared_.phase();
  return phase == Phase::kDone        ? State::kDone
         : phase >= Phase::kSwitching ? State::kCopying
                                      : State::kRelaying;
}

importing::Figures Takeover::figures() const {
  importing::Figures figures = shared_.figures(state());
  figures.direct_requests = remote_.traffic().requests();
  figures.late_requests = switchover_.late_requests();
  if (figures.state == State::kRelaying) {
    figures.watch_seconds = remote_.traffic().seconds_until_unused();
    figures.excess_bytes = remote_.excess_bytes();
    if (remote_.unfitness() != Unfitness::kNone) figures.problem = Problem::kUnfit;
  }
  if (shared_.is_failing && figures.state != State::kDone) figures.problem = Problem::kUnreachable;
  return figures;
}

std::string_view Takeover::begin() {
  const LockGuard guard(pause_mutex_);
  if (state() != State::kRelaying) return "OK";
  if (shared_.is_paused) return "SERVER_ERROR an upgrade is under way";
  // Once the predecessor is gone there is nothing left to lose, and the command makes this server work alone.
  if (const Unfitness unfitness = remote_.unfitness(); unfitness != Unfitness::kNone && !shared_.is_failing)
    return refusal_line(unfitness);
  shared_.advance_to(Phase::kSwitching);
  switchover_.wake();
  return "OK";
}

std::string_view Takeover::finish() {
  if (state() == State::kRelaying) return "CLIENT_ERROR the takeover has not begun";
  shared_.importer.close();
  switchover_.wake();
  return "OK";
}

}  // namespace ringcache::takeover
