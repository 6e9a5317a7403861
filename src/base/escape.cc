#include "base/escape.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>

#include "base/utf8.h"

namespace ringcache {
namespace {

char* write_hex(char* out, char byte) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  *out++ = kDigits[static_cast<uint8_t>(byte) >> 4];
  *out++ = kDigits[static_cast<uint8_t>(byte) & 15];
  return out;
}

// Returns true for control characters, and for the marks that break a line or change its direction.
bool steers(char32_t code) {
  return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x61c || code == 0x200e || code == 0x200f ||
         (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

constexpr std::array<bool, 256> kIsUnreserved = [] {
  std::array<bool, 256> table{};
  for (int c = 0; c < 128; ++c) {
    table[c] = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
               c == '.' || c == '_' || c == '~';
  }
  return table;
}();

}  // namespace

std::string printable(std::string_view text) {
  // Printable ASCII is copied in one piece, since most texts hold nothing else.
  std::string out(text.begin(),
                  std::ranges::find_if(text, [](unsigned char c) { return c < ' ' || c > '~'; }));
  text.remove_prefix(out.size());
  while (!text.empty()) {
    const char* start = text.data();
    const char32_t code = take_utf8(text);
    const std::string_view bytes(start, text.data());
    const bool is_malformed = code == kUndecodable && bytes.size() == 1;
    if (is_malformed || steers(code)) {
      for (const char byte : bytes) {
        std::array<char, 4> escape = {'\\', 'x'};
        out.append(escape.data(), write_hex(&escape[2], byte));
      }
    } else {
      out += bytes;
    }
  }
  return out;
}

char* write_percent_encoded(char* out, std::string_view text) {
  for (const char c : text) {
    if (kIsUnreserved[static_cast<uint8_t>(c)]) {
      *out++ = c;
    } else {
      *out++ = '%';
      out = write_hex(out, c);
    }
  }
  return out;
}

std::string percent_encoded(std::string_view text) {
  std::string out(kLongestPercentEncoding * text.size(), '\0');
  out.resize(write_percent_encoded(out.data(), text) - out.data());
  return out;
}

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  for (size_t at = 0; (at = text.find('%')) != std::string_view::npos; text.remove_prefix(at + 3)) {
    if (text.size() - at < 3) return std::nullopt;
    const char* digits = text.data() + at + 1;
    uint8_t byte = 0;
    if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) return std::nullopt;
    out.append(text, 0, at) += static_cast<char>(byte);
  }
  out += text;
  return out;
}

}  // namespace ringcache
