#include "ctl/server/reading.h"

#include <stdexcept>

#include "base/decimal.h"

namespace ringcache::ctl {
namespace {

bool counts_disk_in_bytes(const Stats& stats) {
  return has_extstore(stats) && stats.text("compression_state").empty();
}

Reading read_groups(client::Client& server, unsigned groups) {
  constexpr double kFewestListed = 20;
  constexpr double kMostListed = 500'000;
  Reading reading{.stats = server.stats("")};
  reading.time = steady_now();
  const auto read = [&](Reading::Group group, std::string_view name, Stats& into) {
    if ((groups & group) != 0) into = server.stats(name);
  };
  // The groups that are quick to read come first, so that their counts are of nearly the same moment as the
  // general stats.
  read(Reading::kMisses, "misses", reading.misses);
  read(Reading::kSizing, "sizing", reading.sizing);
  read(Reading::kClients, "clients", reading.clients);
  read(Reading::kLatency, "latency", reading.latency);
  if (!reading.stats.text("stalls").empty()) {
    read(Reading::kDelays, "stalls", reading.stalls);
    read(Reading::kDelays, "slowlog", reading.slow_log);
  }
  read(Reading::kSettings, "settings", reading.settings);
  read(Reading::kHotKeys, "hotkeys", reading.hot_keys);
  read(Reading::kKeyDetails, "hotbytes", reading.hot_bytes);
  read(Reading::kKeyDetails, "hotmisses", reading.hot_misses);
  read(Reading::kKeyDetails, "stampedes", reading.stampedes);
  read(Reading::kFamilies, "families", reading.families);
  if (counts_disk_in_bytes(reading.stats)) read(Reading::kItems, "items", reading.items);
  if (const double open = reading.stats.number("curr_connections");
      open >= kFewestListed && open <= kMostListed)
    read(Reading::kConnections, "conns", reading.connections);
  return reading;
}

}  // namespace

bool has_extstore(const Stats& stats) { return stats.number("extstore_limit_maxbytes") > 0; }

// With extstore, memcached's `bytes` includes the values on disk, so the sum of its slab classes is used,
// which counts only what is in memory. For ringcached `bytes` is right, whereas its classes count compressed
// values at their full size.
double bytes_in_memory(const Reading& reading) {
  if (!counts_disk_in_bytes(reading.stats)) return reading.stats.number("bytes");
  uint64_t bytes = 0;
  for (const auto& [name, value] : reading.items.rows) {
    if (name.ends_with(":mem_requested")) bytes += parse_decimal<uint64_t>(value).value_or(0);
  }
  return static_cast<double>(bytes);
}

Reading StatsReader::read(unsigned groups) {
  std::optional<client::Client> server = std::exchange(server_, std::nullopt);
  if (!server || server->is_broken()) server = connector_.open();
  Reading reading = read_groups(*server, groups);
  server_ = std::move(server);
  return reading;
}

}  // namespace ringcache::ctl
