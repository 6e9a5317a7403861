#include "ctl/explain/client_checks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "cli/units.h"
#include "ctl/figures.h"

namespace ringcache::ctl {
namespace {

struct HeldConnections {
  double open = 0;
  double idle = 0;
};
using ConnectionsByHost = std::map<std::string, HeldConnections, std::less<>>;

// Returns the host of a peer in `stats conns`, such as tcp:10.0.0.7:51234 or tcp6:[::1]:51234. The result is
// "unix" for a unix socket, and empty for UDP.
std::string_view host_of_peer(std::string_view peer) {
  if (peer.starts_with("unix")) return "unix";
  if (!peer.starts_with("tcp")) return {};
  peer.remove_prefix(peer.find(':') + 1);
  peer = peer.substr(0, peer.rfind(':'));
  return peer.starts_with('[') ? peer.substr(1, peer.size() - 2) : peer;
}

// In `stats conns`, a connection's address is its first line and its idle time the last.
ConnectionsByHost connections_by_host(const Stats& listing, double idle_seconds) {
  ConnectionsByHost hosts;
  std::string_view host;
  for (const auto& [name, value] : listing.rows) {
    if (name.ends_with(":addr")) host = host_of_peer(value);
    if (name.ends_with(":state") && value == "conn_listening") host = {};
    if (!name.ends_with(":secs_since_last_cmd") || host.empty()) continue;
    HeldConnections& held = hosts[std::string(host)];
    ++held.open;
    if (stat_number(value) >= idle_seconds) ++held.idle;
  }
  return hosts;
}

// Returns the idle time from which a connection counts as idle throughout the watch. It is at least 2
// seconds, because idle times are whole seconds and a busy connection may show 1.
double least_idle_seconds(const Reading& earlier, const Reading& latest) {
  return std::max(2.0, std::floor(in_seconds(latest.time - earlier.time)));
}

std::string client_at(const std::string& host) {
  return host == "unix" ? "A client of the unix socket" : fmt::format("A client at {}", host);
}

// Returns whether a host's connections grow as a leak does. Three healthy patterns are ruled out: a client's
// pool that is just filling had few connections before, a client that reconnects closes about as many as it
// opens, and a pool that meets a burst grows in a single step.
bool keeps_growing(double before, double midway, const HeldConnections& now, double opened) {
  constexpr double kFewestIdle = 50;
  const double growth = now.open - before;
  const bool is_more_than_churn =
      growth >= std::max(3.0, opened / 2) || growth >= std::max(20.0, before / 10);
  const bool is_more_than_a_step =
      (before < midway && midway < now.open) || growth >= std::max(50.0, before / 4);
  return now.idle >= std::max(kFewestIdle, before / 2) && before >= kFewestIdle && is_more_than_churn &&
         is_more_than_a_step;
}

}  // namespace

std::optional<std::string> describe_idle_connections(const Reading& earlier, const Reading& latest) {
  constexpr double kVeryMany = 500;
  const ConnectionsByHost hosts =
      connections_by_host(latest.connections, least_idle_seconds(earlier, latest));
  const auto most = std::ranges::max_element(hosts, {}, [](const auto& host) { return host.second.idle; });
  if (most == hosts.end() || most->second.idle < kVeryMany) return std::nullopt;
  return fmt::format(
      "{} holds {} idle connections. That is a large pool, or a leak that is slow or has stopped.",
      client_at(most->first), whole_number(most->second.idle));
}

std::optional<Finding> check_connections(const Reading& earlier, const Reading& latest,
                                         const Stats& midway_connections) {
  const Interval watch(earlier, latest);
  const double open = latest.stats.number("curr_connections");
  const double limit = std::max(latest.stats.number("max_connections"), latest.settings.number("maxconns"));
  const double refused = watch.count("rejected_connections");
  const bool is_near_limit = refused > 0 || (limit > 0 && open >= 0.9 * limit);
  const std::string usage = fmt::format(
      "{} of {} connections are open{}.", whole_number(open), whole_number(limit),
      refused > 0 ? fmt::format(", and the server has just refused {}", whole_number(refused)) : "");

  const double seconds = in_seconds(latest.time - earlier.time);
  const double idle_seconds = least_idle_seconds(earlier, latest);
  ConnectionsByHost before = connections_by_host(earlier.connections, idle_seconds);
  ConnectionsByHost midway = connections_by_host(midway_connections, idle_seconds);
  std::optional<Finding> leak;
  double most_idle = 0;
  for (const auto& [host, held] : connections_by_host(latest.connections, idle_seconds)) {
    const bool grows =
        keeps_growing(before[host].open, midway[host].open, held, watch.count("total_connections"));
    if (held.idle <= most_idle || !(grows || (is_near_limit && held.idle >= open / 2))) continue;
    most_idle = held.idle;
    const double growth = held.open - before[host].open;
    leak = Finding{
        .name = "connection_leak",
        .subject = host,
        .problem = fmt::format(
            "{} is leaking connections: it holds {}, of which {} are idle{}. In all, {}", client_at(host),
            whole_number(held.open), whole_number(held.idle),
            grows ? fmt::format(", and has added {} in {}", whole_number(growth), rough_time(seconds)) : "",
            usage),
        .advice =
            "Restart that client, and have it close or reuse its connections. Until then, the server's "
            "--idle-timeout can close them.",
        .figures = {{"connections", held.open}, {"idle", held.idle}, {"growth", growth}}};
  }
  if (leak || !is_near_limit) return leak;
  return Finding{.name = "connection_limit",
                 .problem = fmt::format("The server is running out of connections: {}", usage),
                 .advice = "Raise -c, or make the clients' pools smaller.",
                 .figures = {{"connections", open}, {"limit", limit}, {"refused", refused}}};
}

std::optional<Finding> check_busiest_client(const Interval& watch) {
  if (!watch.spans(&Reading::clients)) return std::nullopt;
  std::vector<StatsRow> clients = watch.clients();
  const double requests = column_sum(clients, "requests");
  std::erase_if(clients, [](const StatsRow& client) { return client.name == StatsRow::kOther; });
  if (clients.empty()) return std::nullopt;
  std::ranges::sort(clients, std::greater(), [](const StatsRow& client) { return client["requests"]; });
  const StatsRow& busiest = clients.front();
  const double own = busiest["requests"];
  // The other clients must make more than the few requests a second of monitoring agents, or nobody is being
  // crowded out.
  const bool has_victims = requests - own >= std::max(100.0, 20 * watch.seconds());
  const bool stands_out = own >= 0.75 * requests && (clients.size() < 2 || own >= 5 * clients[1]["requests"]);
  // Each connection is served by one worker, so a client can keep no more workers busy than it has
  // connections.
  const double workers =
      std::max(1.0, std::min(watch.latest().stats.number("threads"), busiest["connections"]));
  const double cores = cli::ratio(watch.cpu_seconds(), watch.seconds());
  const double microseconds =
      cli::ratio(watch.count(&Reading::latency, "sum_us"), watch.count(&Reading::latency, "le_inf"));
  // Under a CPU quota, or beside other work, requests queue although the workers use little of their cores.
  const bool is_busy = cores >= (microseconds >= 1000 ? 0.25 : 0.7) * workers;
  if (!has_victims || !stands_out || !is_busy) return std::nullopt;
  return Finding{
      .name = "client_flood",
      .subject = busiest.name,
      .problem =
          fmt::format("The client {} is crowding out the rest: it makes {} of the requests, {}. The server "
                      "is busy at {:.0f}% of a core, and a request takes {} there.",
                      busiest.name, percent(own, requests), per_second(own / watch.seconds()), 100 * cores,
                      short_time(microseconds * kMicrosecond)),
      .advice =
          "Look there for a loop or a batch job, and slow it down. If the load is meant, raise -t or add "
          "servers.",
      .figures = {{"share_of_requests", own / requests}}};
}

}  // namespace ringcache::ctl
