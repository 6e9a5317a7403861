#include "load/engine/leak.h"

#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "cli/terminal.h"
#include "client/dialer.h"

namespace ringcache::load {
namespace {

constexpr std::chrono::milliseconds kLeakStep{10};

void open_leaked_connections(const std::stop_token& stop, const Plan& plan, std::vector<Fd>& leaked) {
  const auto most = static_cast<size_t>(std::min(::sysconf(_SC_OPEN_MAX) / 2, 100'000L));
  const size_t servers = plan.testbed.servers.size();
  const auto rate = static_cast<double>(plan.workload.leak_connections * servers);
  for (const Nanos start = steady_now(); leaked.size() < most && !stop.stop_requested();) {
    if (static_cast<double>(leaked.size()) >= rate * in_seconds(steady_now() - start)) {
      sleep_for(stop, kLeakStep);
      continue;
    }
    try {
      leaked.push_back(plan.dial(leaked.size() % servers).release().socket);
    } catch (const std::runtime_error&) {
      return;
    }
  }
}

}  // namespace

ConnectionLeak::ConnectionLeak(const Plan& plan) {
  if (plan.workload.leak_connections == 0) return;
  thread_ = Thread("leak", [&plan](const std::stop_token& stop) {
    cli::block_signals_in_this_thread();
    std::vector<Fd> leaked;
    open_leaked_connections(stop, plan, leaked);
    while (!stop.stop_requested()) sleep_for(stop, std::chrono::hours(1));
  });
}

}  // namespace ringcache::load
