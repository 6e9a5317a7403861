#include "config/text_file.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "base/fd.h"
#include "base/mapping.h"
#include "base/utf8.h"
#include "config/error.h"

namespace ringcache::config {
namespace {

using namespace std::string_view_literals;

constexpr size_t kLargestFile = 1 * kMiB;
constexpr int kPipeTimeoutMs = 5000;
constexpr char32_t kByteOrderMark = 0xFEFF;
constexpr char32_t kDosEndOfFile = 0x1A;

struct Encoding {
  size_t width = 1;  // of a code unit, in bytes
  bool big_endian = false;
};

Encoding detect_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return {4, false};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return {4, true};
  if (bytes.starts_with("\xFF\xFE")) return {2, false};
  if (bytes.starts_with("\xFE\xFF")) return {2, true};
  // Without a mark, UTF-16 shows in the zero halves of the ASCII characters with which these files begin.
  if (bytes.size() >= 4) {
    const auto zeros_at = [&](size_t at) {
      return bytes[at] == 0 && bytes[at + 2] == 0 && bytes[1 - at] != 0 && bytes[3 - at] != 0;
    };
    if (zeros_at(1)) return {2, false};
    if (zeros_at(0)) return {2, true};
  }
  return {};
}

char32_t take_unit(std::string_view& bytes, Encoding encoding) {
  char32_t unit = 0;
  for (size_t i = 0; i < encoding.width; ++i) {
    unit = unit << 8 | static_cast<uint8_t>(bytes[encoding.big_endian ? i : encoding.width - 1 - i]);
  }
  bytes.remove_prefix(encoding.width);
  return unit;
}

char32_t take_character(std::string_view& bytes, Encoding encoding) {
  if (encoding.width == 1) return take_utf8(bytes);
  const char32_t unit = take_unit(bytes, encoding);
  if (encoding.width == 4 || unit < 0xD800 || unit > 0xDBFF || bytes.empty()) return unit;
  std::string_view rest = bytes;
  const char32_t low = take_unit(rest, encoding);
  if (low < 0xDC00 || low > 0xDFFF) return kUndecodable;
  bytes = rest;
  return 0x10000 + ((unit - 0xD800) << 10) + (low - 0xDC00);
}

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
  // Read a second time, a pipe would pass for an empty file and reset every setting.
  if (bytes.empty() && S_ISFIFO(status.st_mode)) throw Error("cannot read {}: the pipe is empty", path);
  return bytes;
}

std::string decode_text(std::string_view bytes, std::string_view path) {
  const Encoding encoding = detect_encoding(bytes);
  if (bytes.size() % encoding.width != 0) {
    throw Error("{}: begins as UTF-{} but ends in the middle of a character; save it as UTF-8", path,
                encoding.width * 8);
  }
  std::string text;
  bool after_return = false;
  while (!bytes.empty()) {
    const char32_t code = take_character(bytes, encoding);
    if (code == 0) {
      throw Error("{}:{}: a NUL character: this is not text, or it mixes encodings; save it as UTF-8", path,
                  std::ranges::count(text, '\n') + 1);
    }
    // Joining files leaves marks at the start of later lines too.
    const bool is_mark = code == kByteOrderMark && (text.empty() || text.back() == '\n');
    const bool skipped =
        is_mark || (code == '\n' && after_return) || (code == kDosEndOfFile && bytes.empty());
    after_return = code == '\r';
    if (!skipped) append_utf8(text, after_return ? U'\n' : code);
  }
  return text;
}

}  // namespace ringcache::config
