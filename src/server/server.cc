#include "server/server.h"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <stdexcept>
#include <system_error>
#include <utility>

#include "config/config.h"
#include "config/shares.h"
#include "server/snapshot_path.h"

namespace ringcache::server {
namespace {

using config::Settings;

// At a stop, for writes that clients have sent and the predecessor has not yet got.
constexpr Millis kWaitForRelays = 200;

std::string joined(const std::vector<std::string>& words) {
  std::string text;
  for (const std::string& word : words) text += (text.empty() ? "" : ", ") + word;
  return text;
}

std::vector<std::string> addresses_of(const std::vector<net::Endpoint>& endpoints) {
  std::vector<std::string> addresses;
  addresses.reserve(endpoints.size());
  for (const net::Endpoint& endpoint : endpoints) {
    addresses.push_back(net::local_address(endpoint.socket.get()) + (endpoint.start_tls ? " (TLS)" : ""));
  }
  return addresses;
}

int port_in_use(int configured, net::Transport transport, const std::vector<net::Endpoint>& endpoints) {
  if (configured != Settings::kAnyPort) return configured;
  for (const net::Endpoint& endpoint : endpoints) {
    if (endpoint.transport == transport) return net::local_port(endpoint.socket.get());
  }
  return 0;
}

}  // namespace

Server::Server(Settings configured, Origin origin, Privileged& privileged, const upgrade::Counts& counts,
               const Clock& clock, Log& log)
    : privileged_(privileged),
      counts_(counts),
      clock_(clock),
      log_(log),
      settings_(std::move(configured)),
      certificates_loaded_at_(clock.now()),
      clients_wait_(origin.is_upgrade),
      snapshot_(with_usable_snapshot(origin.settings, log), clock, log),
      flash_(open_flash(origin.settings,
                        origin.is_upgrade ? origin.flash_token != 0 : !origin.settings.snapshot_file.empty(),
                        clock, log)),
      has_inherited_flash_(flash_ && origin.flash_token != 0 &&
                           flash_->resume(origin.flash_token, flash::RegionLog::Keeper::kUpgrade)),
      store_(with_flash(store_options(origin.settings, privileged.limits.workers, log), origin.settings,
                        flash_.get())),
      tier_(make_tier(origin.settings, flash_.get(), store_, clock, log)),
      takeover_(origin.settings.predecessor.empty()
                    ? nullptr
                    : std::make_unique<takeover::Takeover>(origin.settings, store_, clock, log)),
      receiver_(origin.channel ? std::make_unique<upgrade::Receiver>(std::move(origin.channel), store_,
                                                                     tier(), has_inherited_flash_, clock, log)
                               : nullptr),
      net_(privileged.limits, clock, log),
      counters_(privileged.limits.workers),
      observers_(store_, clock, origin.settings, privileged.limits.workers),
      sources_{clock, store_, net_, privileged.endpoints, counters_, observers_, *this, source(), tier()},
      admin_(sources_),
      housekeeper_(store_, clock, tier()),
      on_failure_([this] {
        has_failed_ = true;
        request_shutdown();
      }),
      upkeep_(log, on_failure_) {
  privileged.authenticator.check_access();
  log.set_verbosity(origin.settings.verbosity);
  net_.max_connections = connection_limit(origin.settings, net_.limits, log);
  net_.idle_timeout = origin.settings.idle_timeout;
  if (takeover_ && origin.owed_mark != takeover::OwedMark::kNone) takeover_->inherit(origin.owed_mark);
  make_threads();
  if (origin.is_upgrade) snapshot_.discard();
  if (origin.flash_token != 0 && !has_inherited_flash_)
    log.warning("the flash files have changed, so only the values that are in memory are taken over");
}

Server::~Server() { stop_threads(); }

importing::ItemSource* Server::source() const {
  if (receiver_) return receiver_.get();
  return takeover_.get();
}

std::unique_ptr<service::Predecessor> Server::gate_for(size_t worker) {
  if (receiver_) return std::make_unique<importing::KeyGate>(*receiver_, worker);
  return takeover_ ? takeover_->gate_for(worker, counters_[worker]) : nullptr;
}

void Server::make_threads() {
  upkeep_.add("housekeeper", [this](const std::stop_token& stop) { housekeeper_.run(stop); });
  if (tier_) upkeep_.add("flash", [this](const std::stop_token& stop) { tier_->run(stop); });
  const auto make_service = [this](size_t index, net::IoLoop& loop) {
    return std::make_unique<service::WorkerService>(
        service::ServerContext{clock_, store_, observers_, admin_, privileged_.authenticator},
        counters_[index], index, gate_for(index),
        tier_ ? std::make_unique<service::FlashReads>(*tier_, store_, loop, index) : nullptr);
  };
  workers_.emplace(configured(), net_, privileged_.endpoints, make_service, on_failure_);
  io_backend_ = workers_->io_backend();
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
  // With nothing to load, an early request waits a moment for its 200.
  if (snapshot_.exists()) serve_metrics();
  const auto outcome = snapshot_.load(store_, flash_.get(), snapshot_threads(), on_progress);
  if (outcome.is_loaded) ++events_.snapshot_loads;
  if (outcome.has_failed) ++events_.snapshot_load_failures;
  events_.snapshot_items_loaded = outcome.items;
}

void Server::start(std::vector<net::DetachedConnection> connections) {
  // It unmarks the flash files, so until here a kill leaves them fit for the snapshot.
  if (tier_) tier_->start();
  announce();
  using FirstContact = takeover::Takeover::FirstContact;
  const auto wake_worker = [this](size_t worker) { workers_->all()[worker]->wake(); };
  if (receiver_) receiver_->start(wake_worker);
  if (takeover_) takeover_->start(wake_worker, clients_wait_ ? FirstContact::kLater : FirstContact::kNow);
  clients_wait_ = true;
  pages_.enter(metrics::Phase::kServing);
  upkeep_.start();
  workers_->start(std::move(connections));
  serve_metrics();
}

// The cache can do without the port, so a failure does not end the server.
void Server::serve_metrics() {
  if (metrics_ || privileged_.metrics_endpoints.empty()) return;
  log_.info("metrics on {}", joined(addresses_of(privileged_.metrics_endpoints)));
  try {
    // An upgrade hands the sockets over after the thread has closed its own descriptors.
    std::vector<net::Endpoint> copies;
    copies.reserve(privileged_.metrics_endpoints.size());
    for (const net::Endpoint& each : privileged_.metrics_endpoints)
      copies.push_back(net::copy_endpoint(each.socket.get()));
    metrics_.emplace(std::move(copies), pages_, log_);
  } catch (const std::system_error& error) {
    privileged_.metrics_endpoints.clear();
    log_.error("the metrics port is not served: {}", error.what());
  }
}

// Each of them buffers a whole item, on top of the memory limit.
unsigned Server::snapshot_threads() const {
  return std::clamp<size_t>(32 * kMiB / store_.options().max_item_size, 1, net_.limits.workers);
}

void Server::announce() const {
  log_.info("version {}, {} MiB, {} {} on {}", RINGCACHE_VERSION, store_.memory_limit() / kMiB,
            net_.limits.workers, net_.limits.workers == 1 ? "worker" : "workers", io_backend_);
  if (privileged_.endpoints.empty()) {
    log_.warning("listening on nothing: give a port with -p or a socket with -s");
  } else {
    log_.info("listening on {}", joined(addresses_of(privileged_.endpoints)));
  }
  const Settings settings = configured();
  if (settings.listen.empty() && (settings.port != 0 || settings.udp_port != 0)) {
    log_.info("loopback only: to let other machines in, give -l ADDRESS, or -l 0.0.0.0 for every interface");
  }
}

bool Server::stop(const OnProgress& on_progress) {
  if (receiver_ && !configured().snapshot_file.empty()) receiver_->wait_for_items(on_progress);
  pages_.enter(metrics::Phase::kStopping);
  if (takeover_) takeover_->pause_relays(kWaitForRelays);
  stop_threads();
  // While the snapshot is written, clients are refused at once rather than left waiting.
  for (net::Endpoint& endpoint : privileged_.endpoints) endpoint.socket.reset();
  const bool sound = !has_failed_ && snapshot_.save(store_, flash_.get(), snapshot_threads(), on_progress);
  metrics_.reset();
  return sound;
}

void Server::reload(const Settings& wanted) {
  const Settings before = configured();
  const config::Reload change = config::merge_reloaded(before, wanted);
  const Settings& after = change.settings;

  // Each file is read once, before anything is applied. The store's change is the last step that can fail.
  const auto tls = privileged_.tls ? make_tls_context(after, log_) : nullptr;
  const auto passwords =
      after.auth_file.empty() ? nullptr : std::make_shared<const service::Passwords>(after.auth_file);
  reconfigure_store(before, after);
  if (tls) {
    privileged_.tls->adopt(*tls);
    certificates_loaded_at_ = clock_.now();
    log_.info("reloaded the certificates");
  }
  if (passwords) {
    privileged_.authenticator.adopt(passwords);
    log_.info("reloaded the credentials");
  }
  if (after.verbosity != before.verbosity) set_verbosity(after.verbosity);
  if (after.max_connections != before.max_connections)
    net_.max_connections = connection_limit(after, net_.limits, log_);
  net_.idle_timeout = after.idle_timeout;
  observers_.insight().families().set_names(after.families);
  if (takeover_) takeover_->set_rate(after.takeover_rate);
  for (const auto& worker : workers_->all()) worker->wake();
  {
    const LockGuard lock(settings_mutex_);
    settings_ = after;
  }
  if (!change.needs_restart.empty())
    log_.warning("these changes need an upgrade (SIGUSR2) or a restart: {}", joined(change.needs_restart));
  log_.info("reloaded the settings; changed: {}",
            change.applied.empty() ? "nothing" : joined(change.applied));
}

// A limit that `cache_memlimit` has set stays, unless the configuration has changed its own.
void Server::reconfigure_store(const Settings& before, Settings after) {
  const bool resizes = after.memory_limit != before.memory_limit;
  std::vector<store::FamilyRule> rules = observe::family_rules(after);
  if (!resizes && rules == observe::family_rules(before)) return;
  const LockGuard lock(resize_mutex_);
  if (!resizes) after.memory_limit = store_.memory_limit();
  if (!config::reserves_fit(after)) {
    throw std::runtime_error(
        fmt::format("the reserves may take at most three quarters of the {} MiB that cache_memlimit has set",
                    after.memory_limit / kMiB));
  }
  if (!store_.reconfigure(after.memory_limit, std::move(rules))) {
    throw std::runtime_error(
        fmt::format("memory_limit can be {} to {} MiB without an upgrade (SIGUSR2) or a restart{}",
                    store_.least_memory_limit() / kMiB, store_.most_memory_limit() / kMiB,
                    after.evictions ? "" : ", and without evictions no less than is in use"));
  }
  housekeeper_.wake();
}

Settings Server::configured() const {
  const LockGuard lock(settings_mutex_);
  return settings_;
}

Settings Server::settings() const {
  Settings in_force = configured();
  in_force.threads = net_.limits.workers;
  in_force.max_connections = net_.max_connections;
  in_force.memory_limit = store_.memory_limit();
  in_force.verbosity = log_.verbosity();
  in_force.port = port_in_use(in_force.port, net::Transport::kTcp, privileged_.endpoints);
  in_force.udp_port = port_in_use(in_force.udp_port, net::Transport::kUdp, privileged_.endpoints);
  return in_force;
}

// The main thread waits for signals alone.
void Server::request_shutdown() { ::kill(::getpid(), SIGTERM); }

bool Server::set_memory_limit(size_t bytes) {
  const LockGuard lock(resize_mutex_);
  if (!store_.set_memory_limit(bytes)) return false;
  housekeeper_.wake();
  return true;
}

std::string Server::refresh_certificates() {
  if (!privileged_.tls) return "TLS is not enabled";
  try {
    privileged_.tls->reload(tls_options(configured()));
    certificates_loaded_at_ = clock_.now();
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return {};
}

}  // namespace ringcache::server
