#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "base/log.h"
#include "config/config.h"
#include "process/log_output.h"
#include "upgrade/inheritance.h"

namespace ringcache::server {

// What the program starts from: its command, settings and log, and after an upgrade the handover.
class Launch {
 public:
  explicit Launch(process::Command command);

  // Reads the handover, if there is one, and the settings. Throws std::exception.
  void begin();
  // Opens the log file, unless this is an upgrade's trial. Call it only if the program is going to serve.
  void open_log();
  // Runs the old program again after an upgrade's start has failed. It returns if that is not possible.
  void fall_back(std::string_view cause);

  Log& log() { return log_; }
  process::LogOutput& output() { return output_; }
  const process::Command& command() const { return command_; }
  const config::Invocation& invocation() const { return invocation_; }
  upgrade::Inheritance& inheritance() { return inheritance_; }
  // Null at an ordinary start.
  const upgrade::Handover* handover() const { return handover_; }
  upgrade::KeptFiles& files() { return files_; }

  // Reads the flags, the environment and the config file afresh.
  config::Invocation read_settings(const config::FileReader& read = config::read_file) const;
  // Returns the settings to build the layers with. They include what commands had changed before an upgrade,
  // and name copies in place of the files that the present user may not read.
  config::Settings settings_to_start_with();
  // The files that a start with these settings reads.
  std::vector<std::string> files_to_read(const config::Settings& settings) const;

 private:
  void inherit();

  process::Command command_;
  upgrade::Inheritance inheritance_{command_};
  const upgrade::Handover* handover_ = nullptr;
  upgrade::KeptFiles files_;
  process::LogOutput output_;
  Log log_{[this](std::string_view line) { output_.write(line); }};
  config::Invocation invocation_;
};

// Runs a step that writes a file which the server can do without. A std::system_error becomes a warning that
// ends with `instead`.
void warn_if_fails(const Log& log, std::string_view instead, const std::function<void()>& step);

}  // namespace ringcache::server
