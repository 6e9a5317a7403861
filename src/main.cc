#include <sysexits.h>

#include <csignal>
#include <cstdio>
#include <optional>

#include "base/fd.h"
#include "config/config.h"
#include "process/daemon.h"
#include "process/notifier.h"
#include "process/pid_file.h"
#include "process/port_file.h"
#include "process/resource_limits.h"
#include "process/signals.h"
#include "process/user.h"
#include "server/server.h"

namespace ringcache {
namespace {

using Arguments = std::vector<std::string>;

constexpr uint32_t kSecondsPerProgress = 30;

void reload(server::Server& server, const Arguments& arguments, const Log& log) {
  try {
    server.reload(config::parse_arguments(arguments).settings);
  } catch (const std::exception& error) {
    log.error("not reloaded, and the running settings stay: {}", error.what());
  }
}

int serve(const config::Settings& settings, const Arguments& arguments, Log& log) {
  std::optional<process::Daemon> daemon;
  if (settings.daemon) daemon.emplace();
  const process::Signals signals{SIGTERM, SIGINT, SIGUSR1, SIGHUP};
  const process::Notifier notifier;
  const auto on_progress = [&] { notifier.extend_timeout(kSecondsPerProgress); };

  if (settings.core_dumps) process::raise_core_limit(log);
  if (settings.lock_memory) process::raise_locked_memory_limit();
  server::Privileged privileged(settings, log);
  std::optional<process::PidFile> pid_file;
  if (!settings.pid_file.empty()) pid_file.emplace(settings.pid_file);
  process::drop_privileges(settings.user, settings.core_dumps, log);
  if (settings.lock_memory) process::lock_memory(log);

  const SystemClock clock;
  server::Server server(settings, privileged, clock, log);
  process::write_port_file(privileged.sockets());
  server.start(on_progress);
  notifier.ready();
  if (daemon) daemon->ready(settings.verbosity > 0);

  while (signals.wait() == SIGHUP) {
    notifier.reloading();
    reload(server, arguments, log);
    notifier.ready();
  }
  notifier.stopping();
  log.info("stopping");
  return server.stop(on_progress) ? EX_OK : EX_SOFTWARE;
}

int run(const Arguments& arguments) {
  reserve_standard_descriptors();
  Log log;
  try {
    const config::Invocation invocation = config::parse_arguments(arguments);
    for (const std::string& notice : invocation.notices) log.info("{}", notice);
    if (invocation.action == config::Action::kCheckConfig) server::check_files(invocation.settings);
    if (invocation.action != config::Action::kRun) {
      const bool printed = std::fputs(invocation.output.c_str(), stdout) >= 0 && std::fflush(stdout) == 0;
      return printed ? EX_OK : EX_IOERR;
    }
    log.set_verbosity(invocation.settings.verbosity);
    return serve(invocation.settings, arguments, log);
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

int main(int argc, char** argv) { return ringcache::run({argv + 1, argv + argc}); }
