#pragma once

#include <string>

namespace ringcache::process {

// A file that holds this process's id for as long as the object lives. Make it after Daemon, and after the
// ports are bound, so that a second server that fails to start leaves the first one's file alone.
class PidFile {
 public:
  // Throws std::system_error.
  explicit PidFile(std::string path);
  PidFile(const PidFile&) = delete;
  PidFile& operator=(const PidFile&) = delete;
  // Leaves the file if another server has written it since.
  ~PidFile();

 private:
  std::string path_;
  std::string content_;
};

}  // namespace ringcache::process
