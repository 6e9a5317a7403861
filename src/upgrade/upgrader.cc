#include "upgrade/upgrader.h"

#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "process/cgroup.h"
#include "upgrade/donor.h"
#include "upgrade/inheritance.h"
#include "upgrade/shortage.h"
#include "upgrade/trial.h"

namespace ringcache::upgrade {
namespace {

// Before the pause, streamed replies and large values get this long to finish. The server goes on serving
// meanwhile.
constexpr Nanos kPreparationTime = 5 * kSecond;
// A pause that is called off has held requests back too, so such tries are spaced out.
constexpr int kMillisBetweenPauses = 500;
constexpr Nanos kPauseTimeout = 30 * kSecond;
// The connections' input and output are copied a few times during the pause.
constexpr size_t kQuickBytesToDetach = 16 * kMiB;
constexpr size_t kMostBytesToDetach = 256 * kMiB;
// A donor that is no longer needed gets this long to exit before it is killed.
constexpr Nanos kDonorGrace = 5 * kSecond;

}  // namespace

Upgrader::~Upgrader() {
  if (donor_ == 0) return;
  ::kill(donor_, SIGKILL);
  TEMP_FAILURE_RETRY(::waitpid(donor_, nullptr, 0));
}

void Upgrader::announce(const Handover& handover, const std::optional<std::string>& failure) {
  donor_ = handover.donor;
  has_fallen_back_ = failure.has_value();
  const double pause = static_cast<double>(steady_now() - handover.paused_at) / kMillisecond;
  context_.log.info("serving again after a pause of {:.1f} ms", pause);
  if (failure) {
    return retry_on_shortage(
        [&] { report_failure(fmt::format("{} could not start: {}", handover.program_path, *failure)); });
  }
  if (donor_ == 0) context_.log.info("the upgrade is complete");
  retry_on_shortage([this] { context_.notifier.status(fmt::format("Upgraded (attempt {})", attempts())); });
}

void Upgrader::request() {
  watch_donor();
  if (must_wait()) context_.log.info("the upgrade waits until the items that are being copied have arrived");
  is_requested_ = true;
}

void Upgrader::step() {
  watch_donor();
  if (!is_requested_ || must_wait()) return;
  context_.log.info("upgrading to {}", context_.program.path);
  context_.notifier.reloading();
  context_.notifier.status("Upgrading");
  attempt();
  context_.notifier.ready();
}

// Reaps every child and not only the donor, since a container's first process also gets the orphans of a
// trial.
void Upgrader::watch_donor() {
  while (const auto child = process::reap_child()) {
    if (child->pid != donor_) continue;
    donor_ = 0;
    if (child->status != 0) {
      retry_on_shortage([&] {
        context_.log.warning("the old process {}; any items that it still had are lost",
                             process::describe_status(child->status));
      });
    }
    is_completing_ = !has_fallen_back_;
  }
  if (context_.cache.is_copying()) return;
  if (std::exchange(is_completing_, false)) context_.log.info("the upgrade is complete");
  if (donor_ == 0) return;
  if (!donor_idle_since_) donor_idle_since_ = steady_now();
  if (steady_now() - *donor_idle_since_ >= kDonorGrace) ::kill(donor_, SIGKILL);
}

void Upgrader::attempt() {
  Handover handover{.is_trial = true,
                    .pid = ::getpid(),
                    .upgrades = context_.counts.upgrades,
                    .upgrade_failures = context_.counts.failures};
  std::optional<Cache::Paused> paused;
  try {
    handover.program_path = context_.program.path;
    handover.traits = ProcessTraits::own();
    check_memory();
    const std::string identity = file_identity(handover.program_path);
    context_.cache.describe(handover);
    context_.describe_process(handover);
    run_trial(context_.program, handover, context_.stop_signals.fd());
    paused = pause_when_ready(handover);
    if (!paused) return context_.log.info("the upgrade waits for the takeover that has begun");
    if (file_identity(handover.program_path) != identity)
      throw std::runtime_error(handover.program_path + " has changed since its trial began");
    hand_over(handover, *paused);
  } catch (const std::exception& error) {
    if (paused) {
      // The vector has kept its capacity, so taking the connections back cannot fail.
      for (Handover::Connection& each : handover.connections)
        paused->connections.push_back(std::move(each.state));
      context_.cache.resume(std::move(paused->connections));
    } else {
      context_.cache.cancel_preparation();
    }
    is_requested_ = false;
    context_.counts.failures = context_.counts.failures + 1;
    report_failure(error.what());
  }
}

// In a container or a systemd unit, a kill for want of memory would end both processes.
void Upgrader::check_memory() const {
  const uint64_t needed = context_.cache.memory_for_upgrade();
  if (const uint64_t headroom = process::memory_headroom(); headroom < needed) {
    throw std::runtime_error(
        fmt::format("it needs {} MiB more for a moment, and the cgroup or the machine has {} MiB left; raise "
                    "that limit, or lower the cache's with `ringcache-ctl resize`",
                    needed / kMiB + 1, headroom / kMiB));
  }
}

std::optional<Cache::Paused> Upgrader::pause_when_ready(Handover& handover) {
  Cache& cache = context_.cache;
  cache.prepare_to_detach();
  int rest = 1;
  for (const Nanos start = steady_now(); !cache.is_copying();) {
    pollfd stop{.fd = context_.stop_signals.fd(), .events = POLLIN};
    if (::poll(&stop, 1, rest) == 1) throw std::runtime_error("the server is being stopped");
    handover.paused_at = steady_now();
    const Nanos waited = handover.paused_at - start;
    const size_t bytes = cache.bytes_to_detach();
    const bool is_ready = waited < kPreparationTime
                              ? cache.is_ready_to_detach() && bytes <= kQuickBytesToDetach
                              : bytes <= kMostBytesToDetach;
    if (auto paused = is_ready ? cache.pause() : std::nullopt) return paused;
    rest = is_ready ? kMillisBetweenPauses : 1;
    if (waited < kPauseTimeout) continue;
    throw std::runtime_error(
        is_ready ? "the predecessor has not answered some writes; try again once it does, or after `takeover`"
                 : fmt::format("clients have {} MiB on their way, and at most {} MiB can be handed over",
                               bytes / kMiB, kMostBytesToDetach / kMiB));
  }
  cache.cancel_preparation();
  return std::nullopt;
}

void Upgrader::hand_over(Handover& handover, Cache::Paused& paused) {
  handover.is_trial = false;
  handover.flash_token = paused.flash_token;
  handover.owed_mark = paused.owed_mark;
  context_.cache.describe(handover);  // commands have been served since
  handover.connections.reserve(paused.connections.size());
  for (net::DetachedConnection& each : paused.connections)
    handover.connections.push_back({each.socket.get(), std::move(each)});
  paused.connections.clear();
  std::optional<Donor> donor;
  if (paused.has_items) {
    donor.emplace([&](Fd channel) {
      // The donor frees the connections' buffers. It has closed their descriptors already, so they are only
      // released.
      for (Handover::Connection& each : std::exchange(handover.connections, {})) each.state.socket.release();
      context_.cache.donate(std::move(channel));
    });
    handover.donor = donor->pid();
    handover.channel = donor->channel();
  }
  exec_successor(context_.program, handover);
}

void Upgrader::report_failure(std::string_view cause) const {
  context_.log.error("the upgrade has failed, and the old program goes on serving: {}", cause);
  retry_on_shortage(
      [&] { context_.notifier.status(fmt::format("Not upgraded (attempt {}): {}", attempts(), cause)); });
}

}  // namespace ringcache::upgrade
