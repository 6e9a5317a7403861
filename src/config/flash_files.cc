#include "config/flash_files.h"

#include <algorithm>
#include <array>

#include "base/text.h"
#include "config/units.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr uint64_t kLeastSize = 8 * kMiB;
constexpr uint64_t kMostSize = 1024 * 1024 * kGiB;
constexpr std::array kBuckets = {"default", "compact", "chunked", "lowttl", "coldcompact", "old"};

// Disks are sold in decimal units and this server counts in binary ones, so "GB" is refused, as by memcached.
std::optional<uint64_t> parse_file_size(const std::string& text) {
  if (text.ends_with('b') && !text.ends_with("ib")) return std::nullopt;
  const bool is_peta = text.ends_with('p');
  const auto size = parse_size(is_peta ? text.substr(0, text.size() - 1) + 't' : text, 1);
  if (!size || text.find_first_not_of("0123456789. ") == std::string::npos) return std::nullopt;
  const uint64_t factor = is_peta ? 1024 : 1;
  return *size <= kMostSize / factor && *size * factor >= kLeastSize ? std::optional(*size * factor)
                                                                     : std::nullopt;
}

std::optional<FlashFile> parse_file(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  size_t colon = text.rfind(':');
  if (colon != std::string_view::npos &&
      std::ranges::count(kBuckets, lowercase(text.substr(colon + 1))) != 0) {
    text = text.substr(0, colon);
    colon = text.rfind(':');
  }
  if (colon == std::string_view::npos || colon == 0) return std::nullopt;
  const auto size = parse_file_size(lowercase(trimmed(text.substr(colon + 1))));
  return size ? std::optional(FlashFile{std::string(text.substr(0, colon)), *size}) : std::nullopt;
}

}  // namespace

std::optional<std::vector<FlashFile>> parse_flash_files(std::string_view text) {
  std::vector<FlashFile> files;
  for (const std::string_view entry : split(text, ",")) {
    if (trimmed(entry).empty()) continue;
    const auto file = parse_file(trimmed(entry));
    if (!file) return std::nullopt;
    files.push_back(*file);
  }
  return files;
}

std::string format_flash_files(const std::vector<FlashFile>& files) {
  std::string text;
  for (const FlashFile& file : files) append_item(text, ",", file.path + ':' + format_size(file.size));
  return text;
}

}  // namespace ringcache::config
