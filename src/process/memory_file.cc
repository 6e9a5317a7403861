#include "process/memory_file.h"

#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

namespace ringcache::process {

Fd make_memory_file(std::string_view content) {
  Fd file(::memfd_create("ringcached", MFD_CLOEXEC));
  if (!file) throw_errno("cannot make a file in memory");
  while (!content.empty()) {
    const ssize_t written = ::write(file.get(), content.data(), content.size());
    if (written <= 0) throw_errno("cannot write a file in memory");
    content.remove_prefix(written);
  }
  return file;
}

std::optional<std::string> read_whole_file(int fd, size_t most) {
  struct stat status{};
  if (::fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) || static_cast<size_t>(status.st_size) > most)
    return std::nullopt;
  std::string content(status.st_size, '\0');
  for (size_t done = 0; done < content.size();) {
    const ssize_t count = ::pread(fd, &content[done], content.size() - done, static_cast<off_t>(done));
    if (count <= 0) return std::nullopt;
    done += count;
  }
  return content;
}

}  // namespace ringcache::process
