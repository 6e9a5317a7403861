#include "process/small_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <system_error>

#include "base/fd.h"
#include "base/mapping.h"

namespace ringcache::process {

std::string read_small_file(const std::string& path) {
  const Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  std::string content;
  std::array<char, 4096> block{};
  while (file && content.size() < 16 * kMiB) {
    const ssize_t count = ::read(file.get(), block.data(), block.size());
    if (count <= 0) break;
    content.append(block.data(), count);
  }
  return content;
}

void replace_small_file(const std::string& path, std::string_view content, std::string_view what) {
  const std::string failure = fmt::format("cannot write the {} {}", what, path);
  struct stat status{};
  if (::lstat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    throw std::system_error(EEXIST, std::generic_category(), failure + " over what is not a regular file");
  }
  std::string draft = path + ".XXXXXX";
  const Fd file(::mkostemp(draft.data(), O_CLOEXEC));
  if (!file) throw_errno(failure);
  // A short write sets no errno, and means that the disk is full.
  errno = ENOSPC;
  if (::write(file.get(), content.data(), content.size()) != static_cast<ssize_t>(content.size()) ||
      ::fchmod(file.get(), 0644) != 0 || ::rename(draft.c_str(), path.c_str()) != 0) {
    const int error = errno;
    ::unlink(draft.c_str());
    throw std::system_error(error, std::generic_category(), failure);
  }
}

}  // namespace ringcache::process
