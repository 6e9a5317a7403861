#include "takeover/takeover.h"

#include <pthread.h>

#include "base/heap.h"
#include "takeover/gate.h"
#include "takeover/link.h"
#include "takeover/switchover.h"
#include "upgrade/receiver.h"

namespace ringcache::takeover {
namespace {

constexpr std::string_view kNoPredecessor = "CLIENT_ERROR no predecessor";

Millis timeout_of(const config::Settings& settings) { return Millis{settings.predecessor_timeout} * 1000; }

}  // namespace

Takeover::Takeover(const config::Settings& settings, store::Store& store, const Clock& clock, const Log& log)
    : store_(store), allows_flush_(settings.flush_all) {
  if (settings.predecessor.empty()) return;
  interrupt_ = std::make_unique<Doorbell>();
  shared_ = std::make_unique<SwitchState>(store, clock, log, timeout_of(settings), store.options().workers);
  remote_ = std::make_unique<Remote>(settings, *shared_, interrupt_->fd());
  switchover_ = std::make_unique<Switchover>(*shared_, *remote_, settings.takeover_rate);
}

Takeover::Takeover(const config::Settings& settings, Donation donation, store::Store& store,
                   tiering::Tier* tier, const Clock& clock, const Log& log)
    : store_(store),
      allows_flush_(settings.flush_all),
      tier_(tier),
      interrupt_(std::make_unique<Doorbell>()),
      shared_(std::make_unique<SwitchState>(store, clock, log, timeout_of(settings), 1)),
      receiver_(std::make_unique<Receiver>(*shared_, std::move(donation.channel), donation.flash,
                                           interrupt_->fd())) {}

void Takeover::check(const config::Settings& settings) {
  if (!settings.predecessor.empty()) Remote::check(settings);
}

Takeover::~Takeover() { stop(); }

std::unique_ptr<service::Predecessor> Takeover::predecessor_for(size_t worker, observe::Counters& counters) {
  return shared_ ? std::make_unique<Gate>(*shared_, worker, counters, allows_flush_) : nullptr;
}

void Takeover::spawn(const std::string& name, std::function<void()> run) {
  threads_.emplace_back([this, name, run = std::move(run)] {
    ::pthread_setname_np(::pthread_self(), name.c_str());
    // Each deals with the predecessor's failures itself, so this is for want of memory.
    for (bool has_returned = false; !has_returned;) {
      try {
        run();
        has_returned = true;
      } catch (const std::exception& error) {
        shared_->failures.warning(name, "{} has failed, and starts again: {}", name, error.what());
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
      }
    }
    // The heap would otherwise keep what the requests and values on their way have taken.
    if (state() == State::kDone) trim_heap();
  });
}

void Takeover::start(const std::function<void(size_t)>& wake_worker, FirstContact first_contact) {
  if (!shared_) return;
  assert(threads_.empty());
  for (size_t worker = 0; worker < shared_->mailboxes.size(); ++worker)
    shared_->mailboxes[worker].wake_worker = [wake_worker, worker] { wake_worker(worker); };
  interrupt_->clear();
  if (receiver_) {
    if (shared_->phase() == Phase::kDone) return;
    receiver_->greet();
    if (tier_ != nullptr) tier_->hold_reclaiming(true);
    return spawn("takeover", [this] {
      receiver_->run();
      if (tier_ != nullptr) tier_->hold_reclaiming(false);
    });
  }
  switchover_->set_stopping(false);
  if (first_contact == FirstContact::kNow) switchover_->make_contact();
  spawn("takeover", [this] { switchover_->run(); });
  if (shared_->phase() == Phase::kDone) return;
  for (size_t index = 0; index < shared_->queues.size(); ++index) {
    shared_->queues[index].reopen();
    spawn(fmt::format("relay-{}", index),
          [this, index] { Link(*shared_, *remote_, shared_->queues[index]).run(); });
  }
}

void Takeover::stop() {
  if (threads_.empty()) return;
  if (switchover_) switchover_->set_stopping(true);
  for (JobQueue& queue : shared_->queues) queue.close();
  interrupt_->ring();
  for (std::thread& thread : std::exchange(threads_, {})) thread.join();
  shared_->unanswered_relays = 0;
  if (shared_->has_pending_deletions())
    shared_->log.warning(
        "some writes have not reached the predecessor, and their keys keep their old values there");
  for (Mailbox& mailbox : shared_->mailboxes) {
    mailbox.take();
    mailbox.wake_worker = nullptr;
  }
}

bool Takeover::pause_relays(Millis longest_wait) {
  if (!shared_) return true;
  {
    const LockGuard guard(pause_mutex_);
    if (state() == State::kCopying) return false;
    shared_->is_paused = true;
  }
  const Nanos give_up = steady_now() + longest_wait * kMillisecond;
  const auto is_busy = [this] {
    return shared_->unreported_relays != 0 || shared_->unanswered_relays != 0 ||
           shared_->has_pending_deletions();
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
  if (!shared_) return;
  shared_->is_paused = false;
  shared_->wake_workers();
}

void Takeover::finish_donation(const std::function<void()>& on_progress) {
  for (unsigned waits = 1; receiver_ && !threads_.empty() && state() != State::kDone; ++waits) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    if (waits % 100 == 0) on_progress();
  }
}

State Takeover::state() const {
  if (!shared_) return State::kNone;
  const Phase phase = shared_->phase();
  return phase == Phase::kDone                     ? State::kDone
         : phase >= Phase::kSwitching || receiver_ ? State::kCopying
                                                   : State::kRelaying;
}

Figures Takeover::figures() const {
  if (!shared_) return {};
  const State now = state();
  const SwitchState::Counters& counters = shared_->counters;
  return {
      .state = now,
      .problem = shared_->is_failing && now != State::kDone ? Problem::kUnreachable : shared_->problem.load(),
      .is_upgrade = receiver_ != nullptr,
      .total = counters.total,
      .listed = counters.listed,
      .copied = counters.copied,
      .left_out = counters.left_out,
      .relayed = counters.relayed,
      .fetched = counters.fetched,
      .errors = counters.errors};
}

void Takeover::set_rate(uint32_t keys_per_second) {
  if (switchover_) switchover_->set_rate(keys_per_second);
}

std::string_view Takeover::begin() {
  if (!shared_) return kNoPredecessor;
  const LockGuard guard(pause_mutex_);
  if (state() != State::kRelaying) return "OK";
  if (shared_->is_paused) return "SERVER_ERROR an upgrade is under way";
  shared_->advance_to(Phase::kSwitching);
  switchover_->wake();
  return "OK";
}

std::string_view Takeover::finish() {
  if (!shared_) return kNoPredecessor;
  if (state() == State::kRelaying) return "CLIENT_ERROR the takeover has not begun";
  if (receiver_) return "CLIENT_ERROR an upgrade ends by itself";
  shared_->importer.close();
  switchover_->wake();
  return "OK";
}

void Takeover::flush(Seconds now, Seconds when) {
  if (!shared_) return store_.flush(now, when);
  shared_->importer.flush(now, when);
  if (switchover_) switchover_->wake();
}

void Takeover::settle_prefix(std::string_view prefix) {
  if (shared_) shared_->importer.settle_prefix(prefix);
}

}  // namespace ringcache::takeover
