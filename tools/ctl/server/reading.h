#pragma once

#include <optional>
#include <string>

#include "ctl/server/server.h"

namespace ringcache::ctl {

// A server's stats at one moment. A group that was not asked for is empty.
struct Reading {
  enum Group : unsigned {
    kSettings = 1,
    kHotKeys = 2,
    kItems = 4,  // read only with extstore
    kFamilies = 8,
    kMisses = 16,
    kSizing = 32,
    kClients = 64,
    kConnections = 128,  // read only where there are neither just a few nor too many to list
    kLatency = 256,
    kKeyDetails = 512,  // hot keys by bytes and by misses, and stampedes
    kDelays = 1024,     // `stats stalls` and `stats slowlog`
  };

  Nanos time = 0;
  Stats stats;
  Stats settings;
  Stats hot_keys;
  Stats items;
  Stats families;
  Stats misses;
  Stats sizing;
  Stats clients;
  Stats connections;
  Stats latency;
  Stats hot_bytes;
  Stats hot_misses;
  Stats stampedes;
  Stats stalls;
  Stats slow_log;
};

// Whether these general stats are those of a server that keeps values on disk.
bool has_extstore(const Stats& stats);
// With extstore, this needs `items`.
double bytes_in_memory(const Reading& reading);

// The last readings of a server, or why it has none.
struct Observation {
  std::string server;
  std::optional<Reading> earlier;
  std::optional<Reading> latest;
  std::string trouble;
  Stats midway_connections{};  // `stats conns` between the two, if it was read
};

// Takes readings over one connection, which it opens anew when that has failed.
class StatsReader {
 public:
  explicit StatsReader(const Connector& connector) : connector_(connector) {}
  // `groups` is a sum of Reading::Group.
  Reading read(unsigned groups);

 private:
  const Connector& connector_;
  std::optional<client::Client> server_;
};

}  // namespace ringcache::ctl
