#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <vector>

#include "admin/control.h"
#include "base/mutex.h"
#include "compression/compression.h"
#include "server/housekeeper.h"
#include "server/privileged.h"

namespace ringcache::server {

// The settings of a running server. It keeps them as they were last read, and applies a reload or a command
// to the layers. A value that a command can change is held by its layer alone, and is read back from there.
// Only the main thread may reload, and any thread may call the rest.
class LiveSettings final : public admin::Control {
 public:
  struct Parts {
    Log& log;
    Privileged& privileged;
    store::Store& store;
    tiering::Tier* tier;  // null without flash
    compression::Compression& compression;
    net::Network& net;
    Housekeeper& housekeeper;
    // Passes reloaded settings on to the other layers. It must not throw.
    std::function<void(const config::Settings&)> on_reload;
  };

  // After an upgrade, `at_start` differs from `configured` by what commands had changed in the old program.
  LiveSettings(config::Settings configured, const config::Settings& at_start, Parts parts);
  virtual ~LiveSettings() = default;

  // Returns the settings as they were last read, without the changes that commands have made.
  config::Settings configured() const;
  // Returns `settings` with the values that `cache_memlimit`, `verbosity` and `extstore` have set.
  config::Settings with_commands(config::Settings settings) const;
  Seconds certificates_loaded_at() const { return certificates_loaded_at_; }
  // The changed keys that the last successful reload could not apply.
  std::vector<std::string> waiting_keys() const;
  // Applies what can change live, or throws and changes nothing.
  void reload(const config::Settings& wanted);

  // Sets the memory limit on behalf of an upgrade into less memory. Returns false if the store refuses it, or
  // once a command or a reload has set the limit, whose choice then stands.
  bool set_interim_memory_limit(size_t bytes);

  admin::Permissions permissions() const override;
  Rows settings() const override;
  void request_shutdown() override;
  bool set_memory_limit(size_t bytes) override;
  void set_verbosity(unsigned level) override { parts_.log.set_verbosity(level); }
  std::string refresh_certificates() override;

 private:
  void reconfigure_store(const config::Settings& before, config::Settings after);

  const Parts parts_;
  Mutex resize_mutex_;  // keeps a reload from undoing a `cache_memlimit` that comes meanwhile
  bool is_resized_ GUARDED_BY(resize_mutex_) = false;  // by a command or a reload
  mutable Mutex settings_mutex_;
  config::Settings settings_ GUARDED_BY(settings_mutex_);
  std::vector<std::string> waiting_keys_ GUARDED_BY(settings_mutex_);
  std::atomic<Seconds> certificates_loaded_at_;
};

}  // namespace ringcache::server
