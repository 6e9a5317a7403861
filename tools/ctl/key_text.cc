#include "ctl/key_text.h"

#include <fmt/core.h>

#include <optional>
#include <stdexcept>

#include "base/escape.h"
#include "protocol/request.h"

namespace ringcache::ctl {
namespace {

constexpr size_t kEscapeSize = 4;

// Returns the byte that a \xNN at the start of `text` stands for, or nothing if `text` starts otherwise.
std::optional<std::string> leading_escape(std::string_view text) {
  if (!text.starts_with("\\x")) return std::nullopt;
  return percent_decoded(std::string("%").append(text.substr(2, 2)));
}

}  // namespace

std::string shown_key(std::string_view key) {
  if (key.find(' ') == std::string_view::npos && key.find('\\') == std::string_view::npos)
    return printable(key);
  std::string text;
  for (size_t i = 0; i < key.size(); ++i) {
    if (key[i] == ' ') {
      text += "\\x20";
    } else if (leading_escape(key.substr(i))) {
      text += "\\x5C";  // only a backslash that would be misread: PHP's keys are full of others
    } else {
      text += key[i];
    }
  }
  return printable(text);
}

std::string parse_key(std::string_view text) {
  std::string key;
  while (!text.empty()) {
    const auto byte = leading_escape(text);
    key += byte ? byte->front() : text.front();
    text.remove_prefix(byte ? kEscapeSize : 1);
  }
  if (key.empty() || key.size() > protocol::kLongestKey) {
    throw std::invalid_argument(
        fmt::format("expected 1 to {} bytes, not {}", protocol::kLongestKey, key.size()));
  }
  return key;
}

}  // namespace ringcache::ctl
