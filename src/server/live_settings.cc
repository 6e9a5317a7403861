#include "server/live_settings.h"

#include <fmt/ranges.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>

#include "config/config.h"
#include "config/shares.h"

namespace ringcache::server {
namespace {

using config::Settings;

int port_in_use(int configured, net::Transport transport, const std::vector<net::Endpoint>& endpoints) {
  if (configured != Settings::kAnyPort) return configured;
  for (const net::Endpoint& endpoint : endpoints) {
    if (endpoint.transport == transport) return net::local_port(endpoint.socket.get());
  }
  return 0;
}

}  // namespace

LiveSettings::LiveSettings(Settings configured, const Settings& at_start, Parts parts)
    : parts_(std::move(parts)),
      settings_(std::move(configured)),
      certificates_loaded_at_(parts_.net.clock.now()) {
  set_verbosity(at_start.verbosity);
  parts_.net.max_connections = connection_limit(at_start, parts_.net.limits, parts_.log);
  parts_.net.idle_timeout = at_start.idle_timeout;
  parts_.net.zero_copy = at_start.zero_copy == config::ZeroCopy::kAuto;
}

void LiveSettings::reload(const Settings& wanted) {
  const Settings before = configured();
  config::Reload change = config::merge_reloaded(before, wanted);
  const Settings& after = change.settings;

  // Each file is read once, before anything is applied. The store's change is the last step that can fail.
  const auto tls =
      parts_.privileged.tls ? renew_tls_context(*parts_.privileged.tls, after, parts_.log) : nullptr;
  const auto passwords =
      after.auth_file.empty() ? nullptr : std::make_shared<const service::Passwords>(after.auth_file);
  auto rules = compression_rules(after);
  std::vector<std::string> waiting = change.needs_restart;
  const bool has_new_rules = after.compression != before.compression || after.families != before.families;
  reconfigure_store(before, after);
  if (has_new_rules) parts_.compression.set_rules(std::move(rules));
  if (tls) {
    parts_.privileged.tls->adopt(*tls);
    certificates_loaded_at_ = parts_.net.clock.now();
    parts_.log.info("reloaded the certificates");
  }
  if (passwords) {
    parts_.privileged.authenticator.adopt(passwords);
    parts_.log.info("reloaded the credentials");
  }
  if (after.verbosity != before.verbosity) set_verbosity(after.verbosity);
  if (after.max_connections != before.max_connections)
    parts_.net.max_connections = connection_limit(after, parts_.net.limits, parts_.log);
  parts_.net.idle_timeout = after.idle_timeout;
  parts_.net.zero_copy = after.zero_copy == config::ZeroCopy::kAuto;
  parts_.on_reload(after);
  {
    const LockGuard lock(settings_mutex_);
    settings_ = std::move(change.settings);
    waiting_keys_ = std::move(waiting);
  }
  if (!change.needs_restart.empty())
    parts_.log.warning("these changes need an upgrade (SIGUSR2) or a restart: {}",
                       fmt::join(change.needs_restart, ", "));
  parts_.log.info("reloaded the settings; changed: {}{}", change.applied.empty() ? "nothing" : "",
                  fmt::join(change.applied, ", "));
}

// A limit that `cache_memlimit` has set stays, unless the configuration has changed its own.
void LiveSettings::reconfigure_store(const Settings& before, Settings after) {
  const bool resizes = after.memory_limit != before.memory_limit;
  std::vector<store::FamilyRule> rules = family_rules(after);
  if (!resizes && rules == family_rules(before)) return;
  const LockGuard lock(resize_mutex_);
  if (!resizes) after.memory_limit = parts_.store.memory_limit();
  if (!config::reserves_fit(after)) {
    throw std::runtime_error(
        fmt::format("the reserves may take at most three quarters of the {} MiB that cache_memlimit has set, "
                    "and each must fit in its family's limit",
                    after.memory_limit / kMiB));
  }
  if (!parts_.store.reconfigure(after.memory_limit, std::move(rules))) {
    throw std::runtime_error(
        fmt::format("memory_limit can be {} to {} MiB without an upgrade (SIGUSR2) or a restart{}",
                    parts_.store.least_memory_limit() / kMiB, parts_.store.most_memory_limit() / kMiB,
                    after.evictions ? "" : ", and without evictions no less than is in use"));
  }
  is_resized_ = is_resized_ || resizes;
  parts_.housekeeper.wake();
}

Settings LiveSettings::configured() const {
  const LockGuard lock(settings_mutex_);
  return settings_;
}

std::vector<std::string> LiveSettings::waiting_keys() const {
  const LockGuard lock(settings_mutex_);
  return waiting_keys_;
}

Settings LiveSettings::with_commands(Settings settings) const {
  settings.memory_limit = parts_.store.memory_limit();
  settings.verbosity = parts_.log.verbosity();
  if (parts_.tier != nullptr) {
    settings.flash_item_size = parts_.store.flash().least_item();
    settings.flash_item_age = parts_.tier->item_age();
    settings.flash_recache_rate = parts_.tier->recache_rate();
  }
  return settings;
}

admin::Permissions LiveSettings::permissions() const {
  const LockGuard lock(settings_mutex_);
  return {settings_.flush_all, settings_.dumping, settings_.watch, settings_.shutdown_command};
}

LiveSettings::Rows LiveSettings::settings() const {
  Settings in_force = with_commands(configured());
  in_force.threads = parts_.net.limits.workers;
  in_force.max_connections = parts_.net.max_connections;
  in_force.port = port_in_use(in_force.port, net::Transport::kTcp, parts_.privileged.endpoints);
  in_force.udp_port = port_in_use(in_force.udp_port, net::Transport::kUdp, parts_.privileged.endpoints);
  return config::stats_settings(in_force);
}

// The main thread waits for nothing but signals, so a signal is the way to reach it.
void LiveSettings::request_shutdown() { ::kill(::getpid(), SIGTERM); }

bool LiveSettings::set_memory_limit(size_t bytes) {
  const LockGuard lock(resize_mutex_);
  if (!parts_.store.set_memory_limit(bytes)) return false;
  is_resized_ = true;
  parts_.housekeeper.wake();
  return true;
}

bool LiveSettings::set_interim_memory_limit(size_t bytes) {
  const LockGuard lock(resize_mutex_);
  if (is_resized_ || !parts_.store.set_memory_limit(bytes)) return false;
  parts_.housekeeper.wake();
  return true;
}

std::string LiveSettings::refresh_certificates() {
  if (!parts_.privileged.tls) return "TLS is not enabled";
  try {
    parts_.privileged.tls->adopt(*renew_tls_context(*parts_.privileged.tls, configured(), parts_.log));
    certificates_loaded_at_ = parts_.net.clock.now();
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return {};
}

}  // namespace ringcache::server
