#include "load/plan.h"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "base/mapping.h"
#include "base/readable.h"
#include "client/dialer.h"

namespace ringcache::load {

client::Client Plan::dial(size_t server) const {
  return dialer.dial(testbed.servers[server], workload.protocol == Protocol::kBinary
                                                  ? client::Protocol::kBinary
                                                  : client::Protocol::kText);
}

void check(const Plan& plan) {
  constexpr double kMostInFlight = 4.0 * kGiB;
  constexpr double kBookkeeping = 100;  // bytes for each key in flight
  const Workload& workload = plan.workload;
  if (plan.dataset.key_count() < plan.testbed.servers.size() && workload.trace.empty()) {
    throw std::invalid_argument("there are fewer keys than servers");
  }
  const bool sets = workload.set_ratio > 0 || !workload.trace.empty();
  const double values = workload.set_on_miss ? workload.multiget : (sets ? 1 : 0);
  const double request =
      values * static_cast<double>(plan.dataset.largest_value()) +
      workload.multiget * (kBookkeeping + 3 * static_cast<double>(plan.dataset.longest_key()));
  const double total =
      request * workload.depth * workload.connections * static_cast<double>(plan.testbed.servers.size());
  if (total > kMostInFlight) {
    throw std::invalid_argument(fmt::format(
        "up to {} would be in flight, and the limit is {}: lower --connections, --depth, --multiget "
        "or --value-size",
        short_size(total), short_size(kMostInFlight)));
  }
}

Plan preload_plan(const Plan& main) {
  Plan plan{
      .testbed = main.testbed, .dialer = main.dialer, .dataset = main.dataset, .workload = main.workload};
  plan.traffic = Traffic::Kind::kPreload;
  Workload& workload = plan.workload;
  workload.connections = std::min(workload.connections, 4 * workload.threads);
  workload.depth = std::clamp<uint64_t>(256 * kKiB / (main.dataset.largest_value() + 1), 1, 128);
  workload.multiget = 1;
  workload.set_ratio = 1;
  workload.reconnect_after = 0;
  workload.rates.clear();
  check(plan);
  return plan;
}

}  // namespace ringcache::load
