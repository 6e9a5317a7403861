#include "config/config_file.h"

#include <toml++/toml.h>

#include <algorithm>

#include "base/text.h"
#include "base/utf8.h"
#include "config/error.h"
#include "config/family_table.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

using Type = Field::Type;

constexpr size_t kMostDots = 4096;

std::string advice_for_family(std::string_view code) {
  const auto has = [&](std::string_view part) { return code.find(part) != std::string_view::npos; };
  if (has("{") && !has("}")) return "; a table in braces must stand on one line";
  return has("reserve") || has("limit") ? "; a size or a percentage goes in quotes" : "";
}

// Returns advice to append to the TOML parser's error about this line, or an empty string.
std::string syntax_advice(std::string_view line) {
  line = trimmed(line);
  if (line.starts_with('-'))
    return "; a file has either flags or key = value lines, and --convert-config turns flags into them";
  const std::string_view code = line.substr(0, line.find('#'));
  if (has_undecodable(code)) return "; the line is not UTF-8, so save the file as UTF-8";
  if (std::ranges::any_of(code, [](char c) { return (c & 0x80) != 0; })) {
    return "; look for a curly quote, a no-break space or another character that is not ASCII";
  }
  const size_t equals = code.find('=');
  if (equals == std::string_view::npos) return "; expected key = value";
  const Option* option = find_option(trimmed(code.substr(0, equals)));
  if (option == nullptr) return advice_for_family(code);
  return fmt::format("; {} takes {}{}", option->key, option->field.expected,
                     option->field.type == Type::kSwitch ? "" : ", and text goes in quotes");
}

// toml++ recurses once for each part of a dotted key, without a limit of its own.
void refuse_deep_keys(const std::vector<std::string_view>& lines, std::string_view path) {
  size_t dots = 0;
  for (size_t i = 0; i < lines.size(); ++i) {
    if (!trimmed(lines[i]).starts_with('#')) dots += std::ranges::count(lines[i], '.');
    if (dots > kMostDots)
      throw Error("{}:{}: expected at most {} dots outside comments", path, i + 1, kMostDots);
  }
}

toml::table parse_toml(const std::string& text, std::string_view path) {
  const std::vector<std::string_view> lines = split(text, "\n");
  refuse_deep_keys(lines, path);
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    const size_t line = std::clamp<size_t>(error.source().begin.line, 1, lines.size());
    const bool is_duplicate = error.description().find("redefine") != std::string_view::npos;
    throw Error("{}:{}: {}{}", path, line, error.description(),
                is_duplicate ? "" : syntax_advice(lines[line - 1]));
  }
}

// Returns a node's value as it would be written after a flag, or nothing if an option of this type cannot
// take such a node.
std::optional<std::string> text_of(const toml::node& node, Type type) {
  if (const auto* text = node.as_string()) {
    return std::string(type == Type::kText ? text->get() : trimmed(text->get()));
  }
  if (const auto* truth = node.as_boolean(); truth != nullptr && type == Type::kSwitch) {
    return truth->get() ? "true" : "false";
  }
  if (const auto* number = node.as_integer();
      number != nullptr && type != Type::kText && type != Type::kList) {
    const bool is_octal = number->flags() == toml::value_flags::format_as_octal;
    return is_octal ? fmt::format("0o{:o}", number->get()) : std::to_string(number->get());
  }
  if (const auto* entries = node.as_array(); entries != nullptr && type == Type::kList) {
    std::string list;
    for (const toml::node& entry : *entries) {
      if (!entry.is_string()) return std::nullopt;
      append_item(list, ",", entry.as_string()->get());
    }
    return list;
  }
  return std::nullopt;
}

void apply_entry(std::string_view key, const toml::node& node, std::string_view path, size_t line,
                 ParsedSettings& parsed) {
  const std::string place = fmt::format("{}:{}", path, line);
  const Option* option = find_option(key);
  if (node.is_table() && key != "families")
    throw Error(
        "{}: unexpected section \"{}\"; all keys stand at the top level, and [families] is the only table",
        place, key);
  if (option == nullptr) {
    const Option* guess = guess_option(key);
    throw Error(
        "{}: unknown key \"{}\"; {}", place, key,
        guess != nullptr ? fmt::format("did you mean \"{}\"?", guess->key) : "--print-config lists the keys");
  }
  parsed.origins[option->key] = fmt::format("{} ({})", key, place);
  if (node.is_table()) return apply_family_table(*node.as_table(), path, parsed);
  const Field& field = option->field;
  const auto text = text_of(node, field.type);
  if (!text) throw Error("{}: {}: expected {}, not {}", place, key, field.expected, kind_of(node));
  if (has_undecodable(*text))
    throw Error("{}: {}: the value is not UTF-8; save the file as UTF-8", place, key);
  if (!field.parse(parsed.settings, field.on_top_of(parsed.settings, *text)))
    throw Error("{}: {}: {}", place, key, field.complaint(*text));
}

}  // namespace

void apply_config_file(const std::string& text, std::string_view path, ParsedSettings& parsed) {
  const toml::table table = parse_toml(text, path);
  // The keys are applied in the order of their lines, so that the file's first mistake is the one reported.
  std::multimap<size_t, std::string_view> keys;
  for (const auto& [key, node] : table) keys.emplace(key.source().begin.line, key.str());
  for (const auto& [line, key] : keys) apply_entry(key, table.at(key), path, line, parsed);
}

}  // namespace ringcache::config
