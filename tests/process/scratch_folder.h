#pragma once

#include <ftw.h>
#include <sys/stat.h>

#include <cstdio>
#include <cstdlib>
#include <string>

#include "base/fd.h"
#include "process/small_file.h"

namespace ringcache::process {

// A temporary folder that is removed with all that it holds.
class ScratchFolder {
 public:
  ScratchFolder() {
    if (::mkdtemp(path_.data()) == nullptr) throw_errno("cannot make a scratch folder");
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    const auto remove = [](const char* path, const struct stat*, int, FTW*) { return std::remove(path); };
    ::nftw(path_.c_str(), remove, 8, FTW_DEPTH | FTW_PHYS);
  }

  const std::string& path() const { return path_; }

  // `name` begins with a slash. Missing folders are made.
  void write(const std::string& name, std::string_view content) const {
    for (size_t end = name.find('/', 1); end != std::string::npos; end = name.find('/', end + 1)) {
      ::mkdir((path_ + name.substr(0, end)).c_str(), 0700);
    }
    replace_small_file(path_ + name, content, "test file");
  }

 private:
  std::string path_ = "/tmp/ringcache-test-XXXXXX";
};

}  // namespace ringcache::process
