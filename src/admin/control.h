#pragma once

#include <cstddef>
#include <string>

namespace ringcache::config {
struct Settings;
}

namespace ringcache::admin {

// What commands ask of the running process. Any thread may call it.
class Control {
 public:
  // As in force: with defaults resolved, and with what commands have changed.
  virtual config::Settings settings() const = 0;
  virtual void request_shutdown() = 0;
  virtual bool set_memory_limit(size_t bytes) = 0;
  virtual void set_verbosity(unsigned level) = 0;
  // Returns the error, or nothing.
  virtual std::string refresh_certificates() = 0;

 protected:
  ~Control() = default;
};

}  // namespace ringcache::admin
