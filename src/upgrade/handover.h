#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/nanos.h"
#include "net/handover.h"
#include "upgrade/kept_files.h"
#include "upgrade/program.h"
#include "upgrade/settings.h"

namespace ringcache::upgrade {

// It covers the channel's protocol too. A new field that an older reader may pass over needs no new version.
inline constexpr uint32_t kHandoverVersion = 1;

// All that a server tells the program that follows it. docs/reference/file-formats.md has the format.
// It names descriptors by number, or -1 for none.
struct Handover {
  struct Listener {
    int socket = -1;
    bool is_metrics = false;
    uint64_t inode = 0;  // of a unix socket's file
  };
  struct Connection {
    int socket = -1;
    // Its `socket` is not encoded, and its `endpoint` is an index into `listeners`.
    net::DetachedConnection state;
  };

  bool is_trial = false;
  pid_t pid = 0;
  std::string program_path;
  ProcessTraits traits;
  Millis clock_base = 0;
  uint64_t upgrades = 0;  // before this one
  uint64_t upgrade_failures = 0;

  SettingValues settings;  // as configured
  SettingValues changes;   // by commands since
  std::string config_path;
  std::map<std::string, int> kept_files;
  KeptFiles::Contents file_contents;  // from before the trial, for the old program if it has to run again

  std::string log_path;
  int log_file = -1;
  std::string pid_file;
  bool certificate_has_bad_dates = false;  // only then may the trial accept such a one
  std::vector<Listener> listeners;
  bool is_relaying = false;  // the setting `predecessor` counts only then, or while a mark is owed

  // A trial gets none of the rest.
  std::vector<Connection> connections;
  Nanos paused_at = 0;       // by `steady_now`
  uint64_t flash_token = 0;  // 0 unless the flash files were closed
  pid_t donor = 0;           // 0 if there are no items
  int channel = -1;
  uint64_t hash_seed = 0;     // of the old store, which lets the two processes divide its items alike
  uint8_t owed_mark = 0;      // a takeover::OwedMark
  uint64_t unsaved_time = 0;  // the stat `snapshot_unsaved_time`
};

std::string encode(const Handover& handover);
// Throws std::runtime_error.
Handover decode(std::string_view bytes);

std::vector<int> descriptors_of(const Handover& handover);

}  // namespace ringcache::upgrade
