#include "upgrade/kept_files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cctype>
#include <cerrno>

#include "base/mapping.h"
#include "process/memory_file.h"

namespace ringcache::upgrade {
namespace {

constexpr size_t kLargestKeptFile = 16 * kMiB;

// Only a regular file is opened, since opening a pipe would disturb its writer.
Fd open_regular(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
  return Fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
}

bool is_denied(const std::string& path) { return ::eaccess(path.c_str(), R_OK) != 0 && errno == EACCES; }

// If the folder may not be searched, the only sign of a replacement is that the held file has no name left.
bool has_been_replaced(const Fd& file, const std::string& path) {
  struct stat held{};
  struct stat named{};
  ::fstat(file.get(), &held);
  if (::stat(path.c_str(), &named) != 0) return held.st_nlink == 0;
  return held.st_dev != named.st_dev || held.st_ino != named.st_ino;
}

std::string path_of(const Fd& copy) { return fmt::format("/proc/self/fd/{}", copy.get()); }

}  // namespace

void KeptFiles::keep(const std::vector<std::string>& paths) {
  std::map<std::string, Fd> kept;
  for (const std::string& path : paths) {
    Fd file = open_regular(path);
    if (const auto before = files_.find(path); !file && before != files_.end())
      file = std::move(before->second);
    if (file) kept[path] = std::move(file);
  }
  files_ = std::move(kept);
}

KeptFiles::Contents KeptFiles::contents(const std::vector<std::string>& paths) const {
  Contents contents;
  for (const std::string& path : paths) {
    const Fd file = open_regular(path);
    const auto kept = files_.find(path);
    const int fd = file || kept == files_.end() ? file.get() : kept->second.get();
    if (auto content = process::read_whole_file(fd, kLargestKeptFile)) contents[path] = std::move(*content);
  }
  return contents;
}

void KeptFiles::substitute(const Contents& contents) {
  for (const auto& [path, content] : contents) copies_[path] = process::make_memory_file(content);
}

std::string KeptFiles::readable(const std::string& path, const Log& log) {
  if (const auto copy = copies_.find(path); copy != copies_.end()) return path_of(copy->second);
  const auto kept = files_.find(path);
  if (kept == files_.end() || !is_denied(path)) return path;
  const auto content = process::read_whole_file(kept->second.get(), kLargestKeptFile);
  if (!content) return path;
  if (has_been_replaced(kept->second, path)) {
    log.warning("{} has been replaced by a file that this user may not read; using the one from before",
                path);
  }
  return path_of(copies_[path] = process::make_memory_file(*content));
}

std::string KeptFiles::with_real_paths(std::string message) const {
  for (const auto& [path, copy] : copies_) {
    const std::string alias = path_of(copy);
    const size_t at = message.find(alias);
    if (at != std::string::npos && std::isdigit(static_cast<unsigned char>(message[at + alias.size()])) == 0)
      message.replace(at, alias.size(), path);
  }
  return message;
}

}  // namespace ringcache::upgrade
