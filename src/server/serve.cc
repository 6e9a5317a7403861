#include "server/serve.h"

#include <unistd.h>

#include <csignal>
#include <optional>

#include "process/daemon.h"
#include "process/pid_file.h"
#include "process/port_file.h"
#include "process/resource_limits.h"
#include "process/user.h"
#include "server/checks.h"
#include "server/server.h"
#include "upgrade/shortage.h"

namespace ringcache::server {
namespace {

constexpr uint32_t kSecondsPerProgress = 30;
// How often an upgrade that waits, or whose items are on their way, is looked at.
constexpr Millis kUpgradeInterval = 20;
// How often the free space for the snapshot is measured.
constexpr Millis kRoomInterval = 1000;

class ServingProcess {
 public:
  explicit ServingProcess(Launch& launch);

  void start();
  void obey_signals();
  bool stop();

 private:
  void take_root_resources();
  void make_server();
  void start_afresh();
  void start_from_handover();
  void write_pid_file();
  void write_port_file() const;
  int next_signal();
  void reload();
  void describe(upgrade::Handover& handover);

  Launch& launch_;
  Log& log_ = launch_.log();
  const config::Settings& settings_ = launch_.invocation().settings;
  const upgrade::Handover* const handover_ = launch_.handover();
  std::optional<process::Daemon> daemon_;
  const process::Signals signals_{SIGTERM, SIGINT, SIGUSR1, SIGHUP, SIGUSR2, SIGCHLD, SIGCONT};
  const process::Signals stop_signals_{SIGTERM, SIGINT, SIGUSR1};
  const process::Notifier notifier_;
  const Server::OnProgress on_progress_ = [this] { notifier_.extend_timeout(kSecondsPerProgress); };
  const SystemClock clock_;
  upgrade::Counts counts_;
  upgrade::InheritedListeners listeners_;
  std::optional<Privileged> privileged_;
  std::optional<process::PidFile> pid_file_;
  std::optional<Server> server_;
  std::optional<upgrade::Upgrader> upgrader_;
};

ServingProcess::ServingProcess(Launch& launch)
    : launch_(launch),
      daemon_(settings_.daemon && handover_ == nullptr ? std::make_optional<process::Daemon>()
                                                       : std::nullopt),
      clock_(handover_ != nullptr ? SystemClock(handover_->clock_base) : SystemClock()) {
  if (handover_ == nullptr) return;
  const bool has_failed = launch.inheritance().failure().has_value();
  counts_.upgrades = handover_->upgrades + (has_failed ? 0 : 1);
  counts_.failures = handover_->upgrade_failures + (has_failed ? 1 : 0);
  listeners_ = {handover_->listeners, settings_};
}

void ServingProcess::start() {
  take_root_resources();
  process::drop_privileges(settings_.user, settings_.core_dumps, log_);
  if (settings_.lock_memory) process::lock_memory(log_);
  make_server();
  handover_ != nullptr ? start_from_handover() : start_afresh();
  launch_.output().started();
  notifier_.ready();
  if (daemon_) daemon_->ready(settings_.verbosity > 0);
}

void ServingProcess::take_root_resources() {
  if (settings_.core_dumps) process::raise_core_limit(log_);
  if (settings_.lock_memory) process::raise_locked_memory_limit();
  privileged_.emplace(launch_.settings_to_start_with(), listeners_, UnixSocket::kBind, log_);
  if (handover_ == nullptr) write_pid_file();
  upgrade::KeptFiles& files = launch_.files();
  if ((::geteuid() == 0 && !settings_.user.empty()) || !files.files().empty())
    files.keep(launch_.files_to_read(settings_));
}

void ServingProcess::make_server() {
  Origin origin{.settings = launch_.settings_to_start_with(), .is_upgrade = handover_ != nullptr};
  if (handover_ != nullptr) {
    origin.channel = upgrade::copy_descriptor(handover_->channel);
    origin.flash_token = handover_->flash_token;
    origin.hash_seed = handover_->hash_seed;
    origin.owed_mark = takeover::OwedMark{handover_->owed_mark};
    origin.unsaved_time = handover_->unsaved_time;
  } else {
    // A predecessor that does not answer is reported by the takeover, which tries it again.
    takeover::Takeover::check_predecessor(origin.settings, Log([](std::string_view) {}));
  }
  server_.emplace(settings_, std::move(origin), *privileged_, counts_, clock_, log_);
  launch_.files().drop_copies();
  upgrader_.emplace(upgrade::Upgrader::Context{launch_.command(), *server_, counts_,
                                               [this](upgrade::Handover& next) { describe(next); },
                                               stop_signals_, notifier_, log_});
}

void ServingProcess::start_afresh() {
  write_port_file();
  server_->load_snapshot(on_progress_);
  server_->start({});
}

// Clients wait until `Server::start` has run, so every step that can be put off comes after it.
void ServingProcess::start_from_handover() {
  const config::Settings before = upgrade::settings_from(handover_->settings);
  std::vector<net::DetachedConnection> connections = launch_.inheritance().commit();
  if (!handover_->pid_file.empty()) {
    upgrade::retry_on_shortage(
        [this] { pid_file_.emplace(handover_->pid_file, process::PidFile::Origin::kInherited); });
  }
  listeners_.commit(privileged_->endpoints, connections, before, settings_);
  server_->start(std::move(connections));
  upgrader_->announce(*handover_, launch_.inheritance().failure());
  upgrade::retry_on_shortage([&] {
    if (settings_.pid_file != before.pid_file) write_pid_file();
    write_port_file();
  });
  if (settings_.user != before.user && !before.user.empty() && ::geteuid() != 0)
    log_.warning("these changes need a restart: user");
  if (!handover_->is_relaying && !settings_.predecessor.empty() &&
      settings_.predecessor != before.predecessor)
    log_.warning("these changes need a restart: predecessor");
}

void ServingProcess::write_pid_file() {
  pid_file_.reset();
  if (settings_.pid_file.empty()) return;
  warn_if_fails(log_, "running without it", [&] {
    const std::optional<pid_t> owner = process::PidFile::running_owner(settings_.pid_file);
    pid_file_.emplace(settings_.pid_file);
    if (owner)
      log_.warning("replaced the pid file {}, whose process {} is running", settings_.pid_file, *owner);
  });
}

void ServingProcess::write_port_file() const {
  std::vector<int> sockets;
  sockets.reserve(privileged_->endpoints.size());
  for (const net::Endpoint& endpoint : privileged_->endpoints) sockets.push_back(endpoint.socket.get());
  warn_if_fails(log_, "running without it", [&] { process::write_port_file(sockets); });
}

// Waits for a signal. While there is periodic work to do, it also returns without one.
int ServingProcess::next_signal() {
  if (upgrader_->is_busy()) return signals_.wait_for(kUpgradeInterval);
  if (!server_->has_snapshot()) return signals_.wait();
  server_->measure_snapshot_room();
  return signals_.wait_for(kRoomInterval);
}

void ServingProcess::obey_signals() {
  for (;;) {
    switch (next_signal()) {
      case SIGTERM:
      case SIGINT:
      case SIGUSR1: return;
      case SIGHUP: reload(); break;
      case SIGUSR2: upgrader_->request(); break;
      case SIGCONT: server_->note_continued(); break;
      default: break;
    }
    upgrader_->step();
  }
}

void ServingProcess::reload() {
  notifier_.reloading();
  try {
    warn_if_fails(log_, "logging to the old file", [&] { launch_.output().follow_rotation(); });
    const config::Invocation invocation = launch_.read_settings();
    for (const std::string& warning : invocation.warnings) log_.warning("{}", warning);
    server_->settings().reload(invocation.settings);
    server_->count_reload(true);
  } catch (const std::exception& error) {
    server_->count_reload(false);
    log_.error("not reloaded, and the running settings stay: {}", error.what());
  }
  notifier_.ready();
}

void ServingProcess::describe(upgrade::Handover& handover) {
  const upgrade::KeptFiles& files = launch_.files();
  handover.clock_base = clock_.boot_time();
  handover.config_path = launch_.invocation().config_path;
  for (const auto& [path, file] : files.files()) handover.kept_files[path] = file.get();
  handover.file_contents = files.contents(launch_.files_to_read(server_->settings().configured()));
  handover.log_path = launch_.output().path();
  handover.log_file = launch_.output().fd();
  handover.certificate_has_bad_dates = privileged_->tls && !privileged_->tls->fault_of_dates().empty();
  if (pid_file_) handover.pid_file = pid_file_->path();
}

bool ServingProcess::stop() {
  notifier_.stopping();
  log_.info("stopping");
  return server_->stop(on_progress_);
}

}  // namespace

bool serve(Launch& launch) {
  ServingProcess process(launch);
  process.start();
  process.obey_signals();
  return process.stop();
}

void try_start(Launch& launch, int (*report)()) {
  Log& log = launch.log();
  config::Settings settings = launch.settings_to_start_with();
  check_start(settings, log,
              launch.handover()->certificate_has_bad_dates ? BadDates::kWarn : BadDates::kRefuse);
  upgrade::InheritedListeners listeners(launch.handover()->listeners, settings);
  Privileged privileged(settings, listeners, UnixSocket::kLeaveAlone, log);
  process::drop_privileges(settings.user, settings.core_dumps, log);
  check_upgrade(settings, upgrade::settings_from(launch.handover()->settings));
  // The running server still writes these files. The checks above find whatever would keep them from opening.
  settings.flash.clear();
  settings.snapshot_file.clear();
  const SystemClock clock;
  const upgrade::Counts counts;
  const Server server(settings, {.settings = settings}, privileged, counts, clock, log);
  ::_exit(report());
}

}  // namespace ringcache::server
