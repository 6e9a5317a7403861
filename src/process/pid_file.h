#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

namespace ringcache::process {

// A file that holds this process's id for as long as the object lives. Make it after Daemon, and after the
// ports are bound, so that a second server that fails to start leaves the first one's file alone.
class PidFile {
 public:
  // An inherited file has been written by this process before an exec, and is not written again.
  enum class Origin { kNew, kInherited };

  // Returns the id that the file at `path` holds, if it belongs to a running process other than this one.
  static std::optional<pid_t> running_owner(const std::string& path);

  // Throws std::system_error.
  explicit PidFile(std::string path, Origin origin = Origin::kNew);
  PidFile(const PidFile&) = delete;
  PidFile& operator=(const PidFile&) = delete;
  // Leaves the file if another server has written it since.
  ~PidFile();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
  std::string content_;
};

}  // namespace ringcache::process
