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

// The version covers the channel's protocol too. A new field that an older reader may ignore needs no new
// version.
inline constexpr uint32_t kHandoverVersion = 1;

// All that a server tells the program that follows it. docs/internals/file-formats.md has the format.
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
  // The files' contents from before the trial, with which the old program starts again if the new one fails.
  KeptFiles::Contents file_contents;

  std::string log_path;
  int log_file = -1;
  std::string pid_file;
  bool certificate_has_bad_dates = false;  // only then may the trial accept an outdated certificate
  std::vector<Listener> listeners;
  // The new program ignores the setting `predecessor` unless the old one was relaying or still owes a mark.
  bool is_relaying = false;

  // The remaining fields are not set for a trial.
  std::vector<Connection> connections;
  Nanos paused_at = 0;       // by `steady_now`
  uint64_t flash_token = 0;  // 0 unless the flash files were closed
  pid_t donor = 0;           // 0 if there are no items
  int channel = -1;
  // The old store's seed, which lets the two processes divide the keys among the lanes alike.
  uint64_t hash_seed = 0;
  uint8_t owed_mark = 0;      // a takeover::OwedMark
  uint64_t unsaved_time = 0;  // the stat `snapshot_unsaved_time`
};

std::string encode(const Handover& handover);
// Throws std::runtime_error if the bytes are damaged or of another version.
Handover decode(std::string_view bytes);

// Returns every descriptor that the new program must inherit.
std::vector<int> descriptors_of(const Handover& handover);

}  // namespace ringcache::upgrade
