#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>
#include <stdexcept>

#include "base/mapping.h"
#include "base/utf8.h"
#include "cli/files.h"
#include "load/workload/workload.h"

namespace ringcache::load {
namespace {

// Spells a value as it would be given on the command line.
std::string scalar_text(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
  if (const auto* truth = node.as_boolean()) return truth->get() ? "true" : "false";
  throw std::invalid_argument("expected a string, a number, true or false");
}

std::string value_text(const toml::node& node) {
  if (!node.is_array()) return scalar_text(node);
  std::string list;
  for (const toml::node& element : *node.as_array()) {
    list.append(list.empty() ? "" : ",").append(scalar_text(element));
  }
  return list;
}

const WorkloadOption& option_for(std::string_view key) {
  std::string known;
  for (const WorkloadOption& option : workload_options()) {
    std::string name(option.name);
    std::replace(name.begin(), name.end(), '-', '_');
    if (name == key) return option;
    known.append(known.empty() ? "" : ", ").append(name);
  }
  throw std::invalid_argument("no such key; the keys are " + known);
}

toml::table parse_toml(const std::string& path) try {
  // toml++ recurses once for each part of a dotted key, without a limit of its own.
  constexpr ptrdiff_t kMostDots = 4096;
  const std::string text = valid_utf8(normalized_text(cli::read_file(path, kMiB), path));
  if (std::ranges::count(text, '.') > kMostDots) {
    throw std::invalid_argument(fmt::format("{}: expected at most {} dots", path, kMostDots));
  }
  return toml::parse(text);
} catch (const toml::parse_error& error) {
  throw std::invalid_argument(fmt::format("{}:{}: {}", path, error.source().begin.line, error.description()));
}

}  // namespace

void read_workload_file(const std::string& path, Workload& workload) {
  const toml::table table = parse_toml(path);
  for (const auto& [key, node] : table) {
    try {
      const std::string text = value_text(node);
      if (has_undecodable(text))
        throw std::invalid_argument("the value is not UTF-8; save the file as UTF-8");
      option_for(key.str()).set(workload, text);
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(
          fmt::format("{}:{}: {}: {}", path, key.source().begin.line, key.str(), error.what()));
    }
  }
  if (table.contains("values") && table.contains("value_size")) {
    throw std::invalid_argument(fmt::format("{}: value_size excludes values", path));
  }
  // A trace and values are found beside the file that names them.
  for (std::string* named : {&workload.trace, &workload.values}) {
    if (!named->empty() && *named != "-" && !named->starts_with('/')) {
      named->insert(0, path.substr(0, path.rfind('/') + 1));
    }
  }
}

}  // namespace ringcache::load
