#include "base/utf8.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <stdexcept>

namespace ringcache {
namespace {

bool is_character(char32_t code) { return code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF); }

size_t encoded_length(char32_t code) {
  if (code < 0x80) return 1;
  if (code < 0x800) return 2;
  return code < 0x10000 ? 3 : 4;
}

}  // namespace

char32_t take_utf8(std::string_view& text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  text.remove_prefix(1);
  if (lead < 0x80) return lead;
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || text.size() < length - 1) return kUndecodable;
  char32_t code = lead & (0x7FU >> length);
  for (const char next : text.substr(0, length - 1)) {
    if ((next & 0xC0) != 0x80) return kUndecodable;
    code = code << 6 | (next & 0x3F);
  }
  if (!is_character(code) || encoded_length(code) != length) return kUndecodable;
  text.remove_prefix(length - 1);
  return code;
}

void append_utf8(std::string& out, char32_t code) {
  constexpr std::array<uint8_t, 4> kLeads = {0x00, 0xC0, 0xE0, 0xF0};
  if (!is_character(code)) code = kUndecodable;
  size_t rest = encoded_length(code) - 1;
  out += static_cast<char>(kLeads[rest] | code >> (6 * rest));
  while (rest-- > 0) out += static_cast<char>(0x80 | (code >> (6 * rest) & 0x3F));
}

bool has_undecodable(std::string_view text) {
  while (!text.empty()) {
    if (take_utf8(text) == kUndecodable) return true;
  }
  return false;
}

std::string valid_utf8(std::string_view text) {
  std::string out;
  while (!text.empty()) append_utf8(out, take_utf8(text));
  return out;
}

// The text is changed in place, since a trace file may have gigabytes.
std::string normalized_text(std::string bytes, std::string_view path) {
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  constexpr char kDosEndOfFile = 0x1A;
  const bool has_wide_mark = bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF");
  if (const size_t bad = has_wide_mark ? 0 : bytes.find('\0'); bad != std::string::npos) {
    throw std::invalid_argument(
        fmt::format("{}:{}: this is not UTF-8 text; save the file as UTF-8, or convert it as in `iconv -f "
                    "UTF-16 -t UTF-8`",
                    path, std::count(bytes.data(), bytes.data() + bad, '\n') + 1));
  }
  if (bytes.ends_with(kDosEndOfFile)) bytes.pop_back();
  size_t size = 0;
  for (std::string_view rest = bytes; !rest.empty();) {
    // Files that have been concatenated have byte-order marks at the start of later lines too.
    if ((size == 0 || bytes[size - 1] == '\n') && rest.starts_with(kByteOrderMark)) {
      rest.remove_prefix(kByteOrderMark.size());
      continue;
    }
    const char next = rest[0];
    rest.remove_prefix(rest.starts_with("\r\n") ? 2 : 1);
    bytes[size++] = next == '\r' ? '\n' : next;
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace ringcache
