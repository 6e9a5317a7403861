#include "cli/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <stdexcept>

#include "base/mapping.h"
#include "base/readable.h"

namespace ringcache::cli {

std::string read_file(const std::string& path, size_t limit) {
  const std::string failure = "cannot read " + path;
  const Fd file(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) throw_errno(failure);
  std::string content;
  std::array<char, 64 * kKiB> chunk;
  while (const ssize_t size = ::read(file.get(), chunk.data(), chunk.size())) {
    if (size < 0) throw_errno(failure);
    if (content.size() + size > limit) {
      throw std::runtime_error(
          fmt::format("{}: it is over {}", failure, short_size(static_cast<double>(limit))));
    }
    content.append(chunk.data(), size);
  }
  return content;
}

bool is_compressed(std::string_view content) {
  return content.starts_with("\xFD\x37zXZ") || content.starts_with("\x1F\x8B\x08") ||
         content.starts_with("\x28\xB5\x2F\xFD");
}

void write_all(int fd, std::string_view bytes, std::string_view name) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) throw_errno(fmt::format("cannot write {}", name));
    if (written > 0) bytes.remove_prefix(written);
  }
}

void print(std::string_view text) { write_all(STDOUT_FILENO, text, "the output"); }

OutputFile::OutputFile(std::string path)
    : path_(std::move(path)), fd_(::open(path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666)) {
  if (!fd_) throw_errno("cannot write " + path_);
}

void OutputFile::replace(std::string_view content) const {
  // EINVAL: a pipe or a device, which has no old content.
  if (::ftruncate(fd_.get(), 0) != 0 && errno != EINVAL) throw_errno("cannot write " + path_);
  write_all(fd_.get(), content, path_);
}

}  // namespace ringcache::cli
