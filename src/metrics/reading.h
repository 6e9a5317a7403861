#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compression/figures.h"
#include "importing/figures.h"
#include "metrics/program.h"
#include "net/network.h"
#include "observe/counters.h"
#include "observe/insight.h"
#include "observe/stalls.h"
#include "observe/watchers.h"
#include "store/usage.h"
#include "tiering/figures.h"

namespace ringcache::metrics {

// The last flush_all that succeeded.
struct LastFlush {
  uint64_t unix_time = 0;
  std::string client = "none";
};

// A copy of all that metrics are computed from. Its counts run from the server's start.
struct Reading {
  // This and `traffic` have an element for each worker.
  std::vector<observe::Counters> commands;
  std::vector<net::WorkerCounters> traffic;
  net::ListenerCounters listener;
  store::Usage usage;
  observe::Watchers::Counts log;
  observe::Insight::Figures insight;
  tiering::Figures flash;
  importing::Figures takeover;
  compression::Figures compression;
  observe::Stalls::Counts stalls{};

  uint64_t uptime = 0;
  uint64_t unix_time = 0;
  uint64_t user_microseconds = 0;
  uint64_t system_microseconds = 0;
  uint64_t memory_limit = 0;
  uint64_t bytes_in_flight = 0;
  uint64_t movable_bytes = 0;  // the memory of items whose values could go to flash
  uint64_t connections = 0;
  uint64_t max_connections = 0;
  uint64_t buffer_bytes = 0;
  uint64_t buffer_budget = 0;
  bool is_sizing_settling = false;
  std::optional<uint64_t> certificate_age;  // empty without TLS
  Program program{};
  LastFlush last_flush{};
  // The named families and the busiest clients are filled in only by Stats::read_for_prometheus.
  std::vector<observe::FamilyRow> families;
  std::vector<net::ClientRow> clients;

  bool has_predecessor() const { return takeover.state != importing::State::kNone; }
  bool has_flash() const { return flash.regions != 0; }
};

}  // namespace ringcache::metrics
