#pragma once

#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/relaxed.h"
#include "config/settings.h"

namespace ringcache::metrics {

// What has happened to the running program.
struct Events {
  Counter reloads;
  Counter reload_failures;
  Counter snapshot_loads;
  Counter snapshot_load_failures;
  Counter snapshot_items_loaded;
};

// What commands ask of the running process. Any thread may call it.
class Control {
 public:
  // As in force, with defaults resolved.
  virtual config::Settings settings() const = 0;
  virtual void request_shutdown() = 0;
  virtual bool set_memory_limit(size_t bytes) = 0;
  virtual void set_verbosity(unsigned level) = 0;
  // Returns the error, or nothing.
  virtual std::string refresh_certificates() = 0;
  virtual Seconds certificates_loaded_at() const = 0;
  virtual std::string_view io_backend() const = 0;
  virtual Events events() const { return {}; }
  // Since the process began.
  virtual uint64_t upgrades() const { return 0; }
  virtual uint64_t upgrade_failures() const { return 0; }

 protected:
  ~Control() = default;
};

}  // namespace ringcache::metrics
