#include "process/pid_file.h"

#include <unistd.h>

#include <utility>

#include "process/small_file.h"

namespace ringcache::process {

PidFile::PidFile(std::string path, Origin origin)
    : path_(std::move(path)), content_(std::to_string(::getpid()) + "\n") {
  if (origin == Origin::kNew) replace_small_file(path_, content_, "pid file");
}

PidFile::~PidFile() {
  if (read_small_file(path_) == content_) ::unlink(path_.c_str());
}

}  // namespace ringcache::process
