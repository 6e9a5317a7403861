#include "server/server.h"

#include <fmt/ranges.h>

#include <algorithm>
#include <new>
#include <utility>

#include "process/cgroup.h"
#include "process/cpus.h"
#include "server/snapshot_path.h"
#include "upgrade/shortage.h"

namespace ringcache::server {
namespace {

using config::Settings;

// How long a stop waits for relayed writes to reach the predecessor.
constexpr Millis kWaitForRelays = 200;

std::string addresses_of(const std::vector<net::Endpoint>& endpoints) {
  std::vector<std::string> addresses;
  addresses.reserve(endpoints.size());
  for (const net::Endpoint& endpoint : endpoints) {
    addresses.push_back(net::local_address(endpoint.socket.get()) + (endpoint.start_tls ? " (TLS)" : ""));
  }
  return fmt::to_string(fmt::join(addresses, ", "));
}

}  // namespace

Server::Server(Settings configured, Origin origin, Privileged& privileged, const upgrade::Counts& counts,
               const Clock& clock, Log& log)
    : privileged_(privileged),
      counts_(counts),
      clock_(clock),
      log_(log),
      clients_wait_(origin.is_upgrade),
      snapshot_(with_usable_snapshot(origin.settings, log), clock, log),
      flash_(open_flash(origin.settings, origin.is_upgrade,
                        origin.is_upgrade ? origin.flash_token != 0 : !origin.settings.snapshot_file.empty(),
                        clock, log)),
      has_inherited_flash_(flash_ && origin.flash_token != 0 &&
                           flash_->resume(origin.flash_token, flash::RegionLog::Keeper::kUpgrade)),
      store_(with_flash(store_options(origin.settings, privileged.limits.workers, origin.hash_seed, log),
                        origin.settings, flash_.get())),
      tier_(make_tier(origin.settings, flash_.get(), store_, clock, log)),
      compression_(store_, compression_rules(origin.settings), process::usable_cpus(), clock),
      takeover_(origin.settings.predecessor.empty()
                    ? nullptr
                    : std::make_unique<takeover::Takeover>(origin.settings, flash_bytes_of(origin.settings),
                                                           store_, clock, log)),
      receiver_(origin.channel
                    ? std::make_unique<upgrade::Receiver>(
                          std::move(origin.channel), store_, tier(), has_inherited_flash_,
                          upgrade::Receiver::Machine{process::memory_headroom(), process::usable_cpu_count()},
                          [this](size_t bytes) { return settings_.set_interim_memory_limit(bytes); }, clock,
                          log)
                    : nullptr),
      net_(privileged.limits, clock, log),
      counters_(privileged.limits.workers),
      observers_(store_, clock, observe_options(origin.settings, privileged.limits.workers)),
      sources_{clock,
               store_,
               net_,
               privileged.endpoints,
               counters_,
               observers_,
               [this] { return program(); },
               source(),
               tier(),
               &compression_},
      housekeeper_(store_, clock, tier(), &stall_watch_),
      settings_(std::move(configured), origin.settings,
                {log, privileged, store_, tier(), compression_, net_, housekeeper_,
                 [this](const Settings& after) { on_reload(after); }}),
      admin_(sources_, settings_),
      on_failure_([this] {
        has_failed_ = true;
        settings_.request_shutdown();
      }),
      upkeep_(log, on_failure_) {
  privileged.authenticator.check_access();
  observers_.stalls().set_waker([this] { housekeeper_.wake(); });
  if (takeover_ && origin.owed_mark != takeover::OwedMark::kNone) takeover_->inherit(origin.owed_mark);
  make_threads();
  if (origin.is_upgrade) snapshot_.discard();
  program_.has_snapshot = snapshot_.is_on();
  program_.unsaved_time = origin.unsaved_time;
  measure_snapshot_room();
  if (origin.flash_token != 0 && !has_inherited_flash_)
    log.warning(
        "the flash files have changed or cannot be read, so only the values that are in memory are taken "
        "over");
}

Server::~Server() { stop_threads(); }

importing::ItemSource* Server::source() const {
  if (receiver_) return receiver_.get();
  return takeover_.get();
}

std::unique_ptr<service::Predecessor> Server::gate_for(size_t worker) {
  if (receiver_) return std::make_unique<importing::KeyGate>(*receiver_, worker);
  return takeover_ ? takeover_->gate_for(worker) : nullptr;
}

void Server::make_threads() {
  upkeep_.add("housekeeper", [this](const std::stop_token& stop) { housekeeper_.run(stop); });
  if (tier_) upkeep_.add("flash", [this](const std::stop_token& stop) { tier_->run(stop); });
  for (size_t index = 0; index < compression_.threads(); ++index) {
    upkeep_.add(fmt::format("compress-{}", index),
                [this, index](const std::stop_token& stop) { compression_.run(index, stop); });
  }
  const auto make_service = [this](size_t index, net::IoLoop& loop) {
    return std::make_unique<service::WorkerService>(
        service::ServerContext{clock_, store_, observers_, admin_, privileged_.authenticator},
        counters_[index], index, gate_for(index),
        tier_ ? std::make_unique<service::FlashReads>(*tier_, store_, loop, index) : nullptr);
  };
  workers_.emplace(settings_.configured(), net_, privileged_.endpoints, make_service, on_failure_);
  program_.io_backend = workers_->io_backend();
}

// The threads of a takeover or an upgrade wake the workers, which must outlive them.
void Server::stop_threads() {
  if (workers_) workers_->stop();
  upkeep_.stop();
  if (takeover_) takeover_->stop();
  if (receiver_) receiver_->stop();
  workers_.reset();
}

void Server::load_snapshot(const OnProgress& on_progress) {
  // The metrics port opens early only if a load may take long, so that probes are answered meanwhile.
  // Otherwise an early probe waits a moment in the backlog, and then finds the server ready.
  if (snapshot_.exists()) serve_metrics();
  const auto outcome = snapshot_.load(store_, flash_.get(), snapshot_threads(), on_progress);
  if (outcome.is_loaded) ++program_.snapshot_loads;
  if (outcome.has_failed) ++program_.snapshot_load_failures;
  program_.snapshot_items_loaded = outcome.items;
  if (outcome.follows_unsaved_run) program_.unsaved_time = to_seconds(clock_.wall_ms());
  measure_snapshot_room();
}

// Clients may read a stat as a signed number.
void Server::measure_snapshot_room() {
  if (snapshot_.is_on()) program_.snapshot_room = std::min<uint64_t>(snapshot_.room(), INT64_MAX);
}

void Server::start(std::vector<net::DetachedConnection> connections) {
  // This removes the snapshot's token from the flash files. A kill before this point leaves them resumable.
  if (tier_) tier_->start();
  announce();
  using FirstContact = takeover::Takeover::FirstContact;
  const auto wake_worker = [this](size_t worker) { workers_->all()[worker]->wake(); };
  if (receiver_) receiver_->greet(wake_worker);
  const bool is_in_upgrade = std::exchange(clients_wait_, true);
  if (takeover_ && is_in_upgrade) {
    upgrade::retry_on_shortage([&] {
      takeover_->stop();  // the threads that an earlier try has started
      takeover_->start(wake_worker, FirstContact::kLater);
    });
  } else if (takeover_) {
    takeover_->start(wake_worker, FirstContact::kNow);
  }
  pages_.enter(metrics::Phase::kServing);
  upkeep_.start();
  workers_->start(std::move(connections));
  if (receiver_) upgrade::retry_on_shortage([this] { receiver_->start(); });
  serve_metrics();
}

// The cache can do without the port, so a failure does not end the server.
void Server::serve_metrics() {
  if (metrics_ || privileged_.metrics_endpoints.empty()) return;
  try {
    upgrade::retry_on_shortage([this] {
      // An upgrade hands the sockets over after the thread has closed its own descriptors.
      std::vector<net::Endpoint> copies;
      copies.reserve(privileged_.metrics_endpoints.size());
      for (const net::Endpoint& each : privileged_.metrics_endpoints)
        copies.push_back(net::copy_endpoint(each.socket.get()));
      const std::string addresses = addresses_of(privileged_.metrics_endpoints);
      metrics_.emplace(std::move(copies), pages_, log_);
      log_.info("metrics on {}", addresses);
    });
  } catch (const std::exception& error) {
    privileged_.metrics_endpoints.clear();
    log_.error("the metrics port is not served: {}", error.what());
  }
}

// Each thread of a save or a load buffers a whole item on top of the memory limit, so a large -I gets fewer.
unsigned Server::snapshot_threads() const {
  return std::clamp<size_t>(32 * kMiB / store_.options().max_item_size, 1, net_.limits.workers);
}

// Logs the version and the listeners. A failed allocation only loses these lines, since it must not end the
// server in the pause of an upgrade.
void Server::announce() const try {
  log_.info("version {}, {} MiB, {} {} on {}", RINGCACHE_VERSION, store_.memory_limit() / kMiB,
            net_.limits.workers, net_.limits.workers == 1 ? "worker" : "workers", program_.io_backend);
  if (privileged_.endpoints.empty()) {
    log_.warning("listening on nothing: give a port with -p or a socket with -s");
  } else {
    log_.info("listening on {}", addresses_of(privileged_.endpoints));
  }
  const Settings settings = settings_.configured();
  if (settings.listen.empty() && (settings.port != 0 || settings.udp_port != 0)) {
    log_.info("loopback only: to let other machines in, give -l ADDRESS, or -l 0.0.0.0 for every interface");
  }
} catch (const std::bad_alloc&) {
  return;
}

bool Server::stop(const OnProgress& on_progress) {
  if (receiver_ && snapshot_.is_on()) receiver_->wait_for_items(on_progress);
  pages_.enter(metrics::Phase::kStopping);
  if (takeover_) takeover_->pause_relays(kWaitForRelays);
  stop_threads();
  // While the snapshot is written, clients are refused at once rather than left waiting.
  for (net::Endpoint& endpoint : privileged_.endpoints) endpoint.socket.reset();
  if (has_failed_) snapshot_.give_up();
  const bool sound = !has_failed_ && snapshot_.save(store_, flash_.get(), snapshot_threads(), on_progress);
  metrics_.reset();
  return sound;
}

void Server::on_reload(const Settings& after) {
  try {
    observers_.insight().families().set_names(after.families);
  } catch (const std::bad_alloc&) {
    log_.warning("there is no memory to count by the new families; reload again");
  }
  if (takeover_) takeover_->set_rate(after.takeover_rate);
  for (const auto& worker : workers_->all()) worker->wake();
}

metrics::Program Server::program() const {
  metrics::Program program = program_;
  program.certificates_loaded_at = settings_.certificates_loaded_at();
  const std::vector<std::string> waiting = settings_.waiting_keys();
  program.settings_waiting = waiting.size();
  program.settings_waiting_keys = fmt::format("{}", fmt::join(waiting, ","));
  if (privileged_.tls) {
    const tls::Expiries expiries = privileged_.tls->expiries();
    program.chain_expiry = expiries.chain;
    program.authority_expiry = expiries.authorities;
    program.chain_lifetime = expiries.chain_lifetime;
    program.authority_lifetime = expiries.authority_lifetime;
  }
  program.upgrades = counts_.upgrades;
  program.upgrade_failures = counts_.failures;
  return program;
}

}  // namespace ringcache::server
