#pragma once

#include <map>
#include <string>
#include <vector>

#include "base/fd.h"
#include "base/log.h"

namespace ringcache::upgrade {

// The files that a start reads, such as the config and the TLS key, for programs that follow this one and
// may no longer open them since root's rights have been given up.
class KeptFiles {
 public:
  using Contents = std::map<std::string, std::string>;  // by path

  // Holds these regular files open, and no others. A descriptor from before stays if its path cannot be
  // opened any more.
  void keep(const std::vector<std::string>& paths);
  void adopt(const std::string& path, Fd file) { files_[path] = std::move(file); }
  const std::map<std::string, Fd>& files() const { return files_; }

  // What a start would now read for each of the paths. It leaves out what cannot be read, or is over 16 MiB.
  Contents contents(const std::vector<std::string>& paths) const;
  // Makes `readable` give these in place of the files.
  void substitute(const Contents& contents);

  // The path itself, unless that is denied and the file is kept: then the path of a copy, with a warning if
  // another file has taken the kept one's place. Throws std::system_error.
  std::string readable(const std::string& path, const Log& log);
  // Names the files in place of their copies.
  std::string with_real_paths(std::string message) const;
  void drop_copies() { copies_.clear(); }

 private:
  std::map<std::string, Fd> files_;
  std::map<std::string, Fd> copies_;
};

}  // namespace ringcache::upgrade
