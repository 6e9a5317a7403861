#include <sysexits.h>

#include <csignal>
#include <cstdio>
#include <string>
#include <string_view>

#include "base/fd.h"
#include "base/heap.h"
#include "process/signals.h"
#include "server/checks.h"
#include "server/flash_paths.h"
#include "server/serve.h"
#include "upgrade/trial.h"

namespace ringcache {
namespace {

int print(std::string_view text) {
  const bool printed =
      std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0;
  return printed ? EX_OK : EX_IOERR;
}

int act(server::Launch& launch) {
  launch.begin();
  Log& log = launch.log();
  const config::Invocation& invocation = launch.invocation();
  const config::Settings& settings = invocation.settings;
  if (invocation.action == config::Action::kRun || invocation.action == config::Action::kCheckConfig)
    server::refuse_shared_flash_paths(settings, invocation.config_path);
  if (invocation.action == config::Action::kRun) launch.open_log();
  for (const std::string& warning : invocation.warnings) log.warning("{}", warning);
  for (const std::string& notice : invocation.notices) log.info("{}", notice);
  if (invocation.action == config::Action::kCheckConfig) server::check_config(settings, log);
  if (invocation.action != config::Action::kRun) return print(invocation.output);
  if (launch.handover() != nullptr && launch.handover()->is_trial)
    server::try_start(launch, [] { return print(upgrade::kTrialPassed); });
  log.set_verbosity(settings.verbosity);
  return server::serve(launch) ? EX_OK : EX_SOFTWARE;
}

int run(process::Command command) {
  if (command.arguments.back() == upgrade::kVersionsFlag) return print(upgrade::versions_answer());
  server::Launch launch(std::move(command));
  try {
    return act(launch);
  } catch (const std::exception& error) {
    const std::string cause = launch.files().with_real_paths(error.what());
    launch.fall_back(cause);
    launch.log().error("{}", cause);
    return dynamic_cast<const config::Error*>(&error) != nullptr ? EX_USAGE : EX_OSERR;
  }
}

}  // namespace
}  // namespace ringcache

int main(int argc, char** argv) {
  ringcache::process::block_signal(SIGUSR2);
  ringcache::limit_unused_heap();
  ringcache::reserve_standard_descriptors();
  return ringcache::run(ringcache::upgrade::own_command(argc, argv));
}
