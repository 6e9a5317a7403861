#include "cli/json.h"

#include <fmt/core.h>

#include <cmath>

#include "base/escape.h"

namespace ringcache::cli {
namespace {

bool is_digits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

}  // namespace

std::string json_string(std::string_view text) {
  std::string out = "\"";
  for (const char c : printable(text)) {
    if (c == '"' || c == '\\') out += '\\';
    out += c;
  }
  return out + '"';
}

bool is_json_number(std::string_view text) {
  if (text.starts_with('-')) text.remove_prefix(1);
  const std::string_view whole = text.substr(0, text.find('.'));
  if (!is_digits(whole) || (whole.size() > 1 && whole[0] == '0')) return false;
  return whole.size() == text.size() || is_digits(text.substr(whole.size() + 1));
}

JsonObject& JsonObject::raw(std::string_view name, std::string_view json) {
  members_ += fmt::format("{}{}: {}", members_.empty() ? "" : ", ", json_string(name), json);
  return *this;
}

JsonObject& JsonObject::text(std::string_view name, std::string_view value) {
  return raw(name, json_string(value));
}

JsonObject& JsonObject::count(std::string_view name, uint64_t value) {
  return raw(name, std::to_string(value));
}

JsonObject& JsonObject::number(std::string_view name, double value, int decimals) {
  return raw(name, std::isfinite(value) ? fmt::format("{:.{}f}", value, decimals) : "null");
}

JsonObject& JsonObject::flag(std::string_view name, bool value) {
  return raw(name, value ? "true" : "false");
}

JsonObject& JsonObject::array(std::string_view name, const std::vector<std::string>& elements) {
  std::string list;
  for (const std::string& element : elements) list.append(list.empty() ? "" : ", ").append(element);
  return raw(name, '[' + list + ']');
}

}  // namespace ringcache::cli
