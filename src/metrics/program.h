#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/relaxed.h"

namespace ringcache::metrics {

// The figures of the running program that belong to no layer below the server.
struct Program {
  std::string_view io_backend;
  Seconds certificates_loaded_at = 0;
  // This and `upgrade_failures` count since the process began, and outlast an upgrade.
  Counter upgrades;
  Counter upgrade_failures;
  Counter reloads;
  Counter reload_failures;
  uint64_t settings_waiting = 0;      // keys that the last reload could not apply
  std::string settings_waiting_keys;  // their names, between commas
  Counter snapshot_loads;
  Counter snapshot_load_failures;
  Counter snapshot_items_loaded;
  bool has_snapshot = false;
  Counter snapshot_room;  // the free bytes on the snapshot's file system
  Counter unsaved_time;   // Unix time of the start, if the run before it ended without saving
  // Unix times at which the first certificate of each file expires, or 0 without that file.
  uint64_t chain_expiry = 0;
  uint64_t authority_expiry = 0;
  // The seconds for which those two certificates were issued.
  uint64_t chain_lifetime = 0;
  uint64_t authority_lifetime = 0;
};

}  // namespace ringcache::metrics
