#pragma once

#include <map>
#include <string>
#include <vector>

#include "base/fd.h"
#include "base/log.h"

namespace ringcache::upgrade {

// Keeps the files that a start reads, such as the config and the TLS key, open for later upgrades. A new
// program runs without root's rights, and may be unable to open them by name.
class KeptFiles {
 public:
  using Contents = std::map<std::string, std::string>;  // by path

  // Holds these regular files open, and no others. A descriptor from before stays if its path cannot be
  // opened any more.
  void keep(const std::vector<std::string>& paths);
  void adopt(const std::string& path, Fd file) { files_[path] = std::move(file); }
  const std::map<std::string, Fd>& files() const { return files_; }

  // Returns what a start would now read at each of the paths. It leaves out files that cannot be read or are
  // over 16 MiB.
  Contents contents(const std::vector<std::string>& paths) const;
  // Makes `readable` return copies of these contents in place of the files.
  void substitute(const Contents& contents);

  // Returns a path at which the file can be read. That is `path` itself unless access to it is denied and the
  // file is kept. It is then the path of a copy in memory, with a warning if the kept file has been replaced.
  // Throws std::system_error.
  std::string readable(const std::string& path, const Log& log);
  // Rewrites an error message so that it names the real files and not their copies.
  std::string with_real_paths(std::string message) const;
  void drop_copies() { copies_.clear(); }

 private:
  std::map<std::string, Fd> files_;
  std::map<std::string, Fd> copies_;
};

}  // namespace ringcache::upgrade
