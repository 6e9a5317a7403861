#include "process/pid_file.h"

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <filesystem>
#include <utility>

#include "base/decimal.h"
#include "process/small_file.h"

namespace ringcache::process {

std::optional<pid_t> PidFile::running_owner(const std::string& path) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return std::nullopt;
  const std::string content = read_small_file(path);
  const pid_t pid = parse_decimal<pid_t>(content.substr(0, content.find('\n'))).value_or(0);
  if (pid <= 0 || pid == ::getpid() || (::kill(pid, 0) != 0 && errno != EPERM)) return std::nullopt;
  return pid;
}

PidFile::PidFile(std::string path, Origin origin)
    : path_(std::move(path)), content_(std::to_string(::getpid()) + "\n") {
  if (origin == Origin::kNew) replace_small_file(path_, content_, "pid file");
}

PidFile::~PidFile() {
  if (read_small_file(path_) == content_) ::unlink(path_.c_str());
}

}  // namespace ringcache::process
