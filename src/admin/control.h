#pragma once

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

namespace ringcache::admin {

// Which of the commands that the operator can turn off are allowed.
struct Permissions {
  bool flush_all = true;
  bool dumping = true;
  bool watch = true;
  bool shutdown_command = false;
};

// What commands ask of the running process. Any thread may call it.
class Control {
 public:
  using Rows = std::vector<std::pair<std::string, std::string>>;

  virtual Permissions permissions() const = 0;
  // Returns the settings in force, for `stats settings`. Defaults are resolved, and changes that commands
  // have made are included.
  virtual Rows settings() const = 0;
  virtual void request_shutdown() = 0;
  // Returns false, and changes nothing, if the store cannot take this limit.
  virtual bool set_memory_limit(size_t bytes) = 0;
  virtual void set_verbosity(unsigned level) = 0;
  // Reloads the TLS certificates. Returns the error's text, or an empty string on success.
  virtual std::string refresh_certificates() = 0;

 protected:
  ~Control() = default;
};

}  // namespace ringcache::admin
