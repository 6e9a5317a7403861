#include <sysexits.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "base/fd.h"
#include "config/config.h"
#include "process/daemon.h"
#include "process/log_output.h"
#include "process/notifier.h"
#include "process/pid_file.h"
#include "process/port_file.h"
#include "process/resource_limits.h"
#include "process/signals.h"
#include "process/user.h"
#include "server/checks.h"
#include "server/flash_paths.h"
#include "server/server.h"

namespace ringcache {
namespace {

// Reads the flags, the environment and the config file afresh.
using ReadSettings = std::function<config::Invocation()>;

constexpr uint32_t kSecondsPerProgress = 30;

// For a file that the server can do without.
void warn_if_fails(const Log& log, std::string_view instead, const std::function<void()>& step) {
  try {
    step();
  } catch (const std::system_error& error) {
    log.warning("{}; {}", error.what(), instead);
  }
}

void reload(server::Server& server, const ReadSettings& read_settings, const Log& log) {
  try {
    const config::Invocation invocation = read_settings();
    for (const std::string& warning : invocation.warnings) log.warning("{}", warning);
    server.reload(invocation.settings);
  } catch (const std::exception& error) {
    log.error("not reloaded, and the running settings stay: {}", error.what());
  }
}

int serve(const config::Settings& settings, const ReadSettings& read_settings, process::LogOutput& output,
          Log& log) {
  std::optional<process::Daemon> daemon;
  if (settings.daemon) daemon.emplace();
  const process::Signals signals{SIGTERM, SIGINT, SIGUSR1, SIGHUP};
  const process::Notifier notifier;
  const auto on_progress = [&] { notifier.extend_timeout(kSecondsPerProgress); };

  if (settings.core_dumps) process::raise_core_limit(log);
  if (settings.lock_memory) process::raise_locked_memory_limit();
  server::Privileged privileged(settings, log);
  std::optional<process::PidFile> pid_file;
  if (!settings.pid_file.empty())
    warn_if_fails(log, "running without it", [&] { pid_file.emplace(settings.pid_file); });
  process::drop_privileges(settings.user, settings.core_dumps, log);
  if (settings.lock_memory) process::lock_memory(log);

  const SystemClock clock;
  server::Server server(settings, privileged, clock, log);
  warn_if_fails(log, "running without it", [&] { process::write_port_file(privileged.sockets()); });
  server.start(on_progress);
  output.started();
  notifier.ready();
  if (daemon) daemon->ready(settings.verbosity > 0);

  while (signals.wait() == SIGHUP) {
    notifier.reloading();
    warn_if_fails(log, "logging to the old file", [&] { output.follow_rotation(); });
    reload(server, read_settings, log);
    notifier.ready();
  }
  notifier.stopping();
  log.info("stopping");
  return server.stop(on_progress) ? EX_OK : EX_SOFTWARE;
}

int run(const ReadSettings& read_settings) {
  reserve_standard_descriptors();
  process::LogOutput output;
  Log log([&](std::string_view line) { output.write(line); });
  try {
    const config::Invocation invocation = read_settings();
    const config::Settings& settings = invocation.settings;
    if (invocation.action == config::Action::kRun || invocation.action == config::Action::kCheckConfig)
      server::refuse_shared_flash_paths(settings, invocation.config_path);
    if (invocation.action == config::Action::kRun && !settings.log_file.empty())
      warn_if_fails(log, "logging to standard error", [&] { output.open(settings.log_file); });
    for (const std::string& warning : invocation.warnings) log.warning("{}", warning);
    for (const std::string& notice : invocation.notices) log.info("{}", notice);
    if (invocation.action == config::Action::kCheckConfig) server::check_start(settings, log);
    if (invocation.action != config::Action::kRun) {
      const bool printed = std::fputs(invocation.output.c_str(), stdout) >= 0 && std::fflush(stdout) == 0;
      return printed ? EX_OK : EX_IOERR;
    }
    log.set_verbosity(settings.verbosity);
    return serve(settings, read_settings, output, log);
  } catch (const config::Error& error) {
    log.error("{}", error.what());
    return EX_USAGE;
  } catch (const std::exception& error) {
    log.error("{}", error.what());
    return EX_OSERR;
  }
}

}  // namespace
}  // namespace ringcache

int main(int argc, char** argv) {
  namespace config = ringcache::config;
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  config::Surroundings surroundings{.program = argv[0]};
  for (char** entry = environ; *entry != nullptr; ++entry) surroundings.environment.emplace_back(*entry);
  return ringcache::run([&] { return config::parse_arguments(arguments, config::read_file, surroundings); });
}
