#pragma once

#include <atomic>
#include <string>
#include <string_view>

#include "base/fd.h"

namespace ringcache::process {

// Where the log's lines go: standard error, or a file. Until `started`, a file's lines go to standard error
// too, so that whoever starts the server sees why it fails. Only in the file does a line begin with the time,
// since whatever collects standard error adds its own.
class LogOutput {
 public:
  // Appends to `path` from now on. Call it before making any thread. Throws std::system_error.
  void open(const std::string& path);
  // Appends to a file that is open already, as after an upgrade. No line goes to standard error from now on.
  void adopt(const std::string& path, Fd file);
  // Closes the file, and writes to standard error from now on. No other thread may be logging.
  void close() { adopt({}, {}); }
  // Opens the path again if the file has been moved away. Throws std::system_error, and keeps the old file.
  void follow_rotation() const;
  void started() { echoes_ = !file_; }

  // Without a file, these return an empty path and -1.
  const std::string& path() const { return path_; }
  int fd() const { return file_.get(); }

  // Writes one line, which has its line feed. Any thread may call it.
  void write(std::string_view line) const;

 private:
  std::string path_;
  Fd file_;
  std::atomic<bool> echoes_ = true;
};

}  // namespace ringcache::process
