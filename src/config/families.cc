#include "config/families.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

#include "base/text.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr size_t kMostFamilies = 64;
constexpr size_t kLongestFamilyName = 64;
constexpr size_t kLongestFamilyPrefix = 250;
constexpr std::string_view kUncompressed = "uncompressed";

// Returns what is wrong with a family's name. Few characters are allowed, because stats and metric labels
// show the name unescaped.
std::optional<std::string> fault_of_name(std::string_view name) {
  const auto is_allowed = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.';
  };
  if (name.empty()) return "the name is empty";
  if (name.size() > kLongestFamilyName)
    return fmt::format("the name \"{}\" is longer than {} bytes", name, kLongestFamilyName);
  if (!std::ranges::all_of(name, is_allowed))
    return fmt::format("the name \"{}\" may have only ASCII letters, digits, _, - and .", name);
  if (name == kOtherFamily) return "the name \"other\" is reserved for the keys that are in no family";
  return std::nullopt;
}

}  // namespace

std::optional<std::string> add_family(std::vector<Family>& families, std::string_view name,
                                      std::string_view prefix) {
  name = trimmed(name);
  prefix = trimmed(prefix);
  if (auto fault = fault_of_name(name)) return fault;
  if (prefix.empty()) return fmt::format("the prefix of {} is empty", name);
  if (prefix.size() > kLongestFamilyPrefix)
    return fmt::format("the prefix of {} is longer than a key's {} bytes", name, kLongestFamilyPrefix);
  if (prefix.find(',') != std::string_view::npos) return fmt::format("the prefix of {} has a comma", name);
  if (const auto same = std::ranges::find(families, prefix, &Family::prefix); same != families.end())
    return fmt::format("the prefix \"{}\" of {} is already that of {}", prefix, name, same->name);
  if (families.size() == kMostFamilies) return fmt::format("there are more than {} prefixes", kMostFamilies);
  const auto namesake = std::ranges::find(families, name, &Family::name);
  const Compression compression = namesake != families.end() ? namesake->compression : Compression::kAuto;
  families.push_back({std::string(name), std::string(prefix), compression});
  return std::nullopt;
}

std::optional<std::string> add_families(std::vector<Family>& families, std::string_view text) {
  for (const std::string_view entry : split(text, ",")) {
    if (trimmed(entry).empty()) continue;
    const size_t equals = entry.find('=');
    if (equals == std::string_view::npos) {
      return fmt::format(R"(expected NAME=PREFIX, such as "sessions=sess:", not "{}"{})", entry,
                         entry == text ? "" : "; a comma begins a new entry");
    }
    const std::string_view head = entry.substr(0, equals);
    const size_t colon = head.find(':');
    const bool opts_out = colon != std::string_view::npos;
    const std::string_view name = trimmed(head.substr(0, colon));
    if (opts_out && lowercase(trimmed(head.substr(colon + 1))) != kUncompressed)
      return fmt::format(R"(expected NAME=PREFIX or NAME:{}=PREFIX, not "{}")", kUncompressed, entry);
    if (auto fault = add_family(families, name, entry.substr(equals + 1))) return fault;
    if (opts_out) keep_uncompressed(families, name);
  }
  return std::nullopt;
}

void keep_uncompressed(std::vector<Family>& families, std::string_view name) {
  for (Family& family : families) {
    if (family.name == name) family.compression = Compression::kOff;
  }
}

std::string format_families(const std::vector<Family>& families) {
  std::string text;
  for (const auto& [name, prefix, compression] : families) {
    append_item(text, ",",
                compression == Compression::kOff ? fmt::format("{}:{}={}", name, kUncompressed, prefix)
                                                 : fmt::format("{}={}", name, prefix));
  }
  return text;
}

}  // namespace ringcache::config
