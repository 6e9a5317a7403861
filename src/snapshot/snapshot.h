#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "base/clock.h"
#include "base/log.h"
#include "config/settings.h"
#include "flash/region_log.h"
#include "snapshot/files.h"
#include "snapshot/format.h"
#include "store/store.h"

namespace ringcache::snapshot {

// Warm restart: carries the cache over from one run to the next in the file of -e. Without -e it does
// nothing. `on_progress` is called about once a second while the work advances. `flash` is null without a
// flash tier.
class Snapshot {
 public:
  // What `load` has done. A damaged file may be both loaded and a failure.
  struct Outcome {
    bool is_loaded = false;
    bool has_failed = false;  // the file was set aside, damaged or too old
    uint64_t items = 0;
    bool follows_unsaved_run = false;
  };

  // Construct it as the user that the server runs as. Throws std::runtime_error if the path cannot be written
  // or another server uses it. A snapshot that is there is left alone.
  Snapshot(const config::Settings& settings, const Clock& clock, const Log& log);

  bool is_on() const { return files_.has_value(); }
  // The free bytes of the file system. It may wait for the disk. Call it only if `is_on`.
  uint64_t room() const { return files_->room(); }
  // Whether there is a file for `load` to look at.
  bool exists() const { return files_ && files_->exists(); }

  // Fills a new store, and the file is gone when it returns. So call it last of all that can make a start
  // fail. Throws std::runtime_error, with the file in place, if that can be neither removed nor set aside.
  // It resumes `flash` if that belongs to the snapshot, so start the log afterwards.
  Outcome load(store::Store& store, flash::RegionLog* flash, unsigned threads,
               const std::function<void()>& on_progress);

  // Removes the snapshot without loading it. An upgrade calls it in place of `load`, so that no later start
  // brings back items that are older than the running cache. Throws as `load` does.
  void discard();
  // `release` lets an upgrade's new program use the path. If that upgrade fails, `claim` takes the path back,
  // or throws std::runtime_error.
  void release();
  void claim();

  // Saves the cache, and returns false after logging a failure. Call it once all other threads have ended.
  // Afterwards the store and `flash` may only be destroyed.
  bool save(store::Store& store, flash::RegionLog* flash, unsigned threads,
            const std::function<void()>& on_progress);
  // Ends the run without saving, and leaves the sign from which the next start learns that.
  void give_up();

 private:
  Outcome use_up_file(store::Store& store, flash::RegionLog* flash, unsigned threads,
                      const std::function<void()>& on_progress);
  // Why the file cannot stay while it loads. Empty if it can.
  std::string_view reason_to_remove_first(const Header& header, uint64_t size, const store::Store& store);
  bool close_flash(flash::RegionLog* flash, uint64_t id) const;
  Outcome set_aside(std::string_view reason);
  bool is_fresh(const Header& header) const;

  const Clock& clock_;
  const Log& log_;
  const uint32_t max_age_;
  std::optional<Files> files_;
};

}  // namespace ringcache::snapshot
