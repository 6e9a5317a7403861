#include "config/text_file.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "base/fd.h"
#include "base/mapping.h"
#include "base/utf8.h"
#include "config/error.h"

namespace ringcache::config {
namespace {

constexpr size_t kLargestFile = 1 * kMiB;
constexpr int kPipeTimeoutMs = 5000;

[[noreturn]] void throw_unreadable(const std::string& path) {
  throw Error("cannot read {}: {}", path, std::generic_category().message(errno));
}

}  // namespace

std::string read_file(const std::string& path) {
  // A pipe must not hang a reload, so nothing here blocks.
  const Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  struct stat status{};
  if (!file || ::fstat(file.get(), &status) != 0) throw_unreadable(path);
  std::string bytes;
  std::array<char, 4096> block{};
  while (true) {
    pollfd readable{.fd = file.get(), .events = POLLIN};
    if (::poll(&readable, 1, kPipeTimeoutMs) == 0) throw Error("cannot read {}: nothing writes to it", path);
    const ssize_t count = ::read(file.get(), block.data(), block.size());
    if (count == 0) break;
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) continue;
    if (count < 0) throw_unreadable(path);
    bytes.append(block.data(), count);
    if (bytes.size() > kLargestFile) throw Error("cannot read {}: it is larger than 1 MiB", path);
  }
  // A reload reads the path again. A pipe is then empty, and would pass for a file that resets every setting.
  if (bytes.empty() && S_ISFIFO(status.st_mode)) throw Error("cannot read {}: the pipe is empty", path);
  return bytes;
}

std::string decode_text(std::string_view bytes, std::string_view path) try {
  return valid_utf8(normalized_text(std::string(bytes), path));
} catch (const std::invalid_argument& error) {
  throw Error("{}", error.what());
}

}  // namespace ringcache::config
