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
    // `stats items`, which is read only from a memcached with extstore.
    kItems = 4,
    kFamilies = 8,
    kMisses = 16,
    kSizing = 32,
    kClients = 64,
    // `stats conns`, which is skipped if there are too few connections for a leak, or too many to list.
    kConnections = 128,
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
// Returns the bytes that the items take in memory. For a memcached with extstore, the reading must have
// kItems.
double bytes_in_memory(const Reading& reading);

// The last readings of a server, or why it has none.
struct Observation {
  std::string server;
  std::optional<Reading> earlier;
  std::optional<Reading> latest;
  std::string trouble;
  Stats midway_connections{};  // `stats conns` between the two, if it was read
};

// Takes readings over one connection, and opens a new one after a failure. The connector must outlive the
// reader.
class StatsReader {
 public:
  explicit StatsReader(const Connector& connector) : connector_(connector) {}
  // Reads the general stats and `groups`, which is a sum of Reading::Group values. Throws std::runtime_error
  // if the server cannot be read.
  Reading read(unsigned groups);

 private:
  const Connector& connector_;
  std::optional<client::Client> server_;
};

}  // namespace ringcache::ctl
