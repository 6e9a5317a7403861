#include "config/printing.h"

#include "base/decimal.h"
#include "base/text.h"
#include "base/utf8.h"
#include "base/version.h"
#include "config/config.h"
#include "config/flags.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

using Type = Field::Type;

constexpr size_t kHelpIndent = 32;
constexpr size_t kPageWidth = 100;

// Continues the last line of `out`, and begins each further line with `margin`.
void append_wrapped(std::string& out, std::string_view text, std::string_view margin) {
  for (const std::string_view word : split(text, " ")) {
    const size_t column = out.size() - (out.rfind('\n') + 1);
    if (column + 1 + word.size() > kPageWidth) out.append("\n").append(margin);
    out.append(" ").append(word);
  }
  out += '\n';
}

void append_help(std::string& out, const Flag& flag, std::string_view help) {
  const std::string margin(kHelpIndent, ' ');
  const std::string usage = "  " + flag.usage();
  out += usage.size() < kHelpIndent ? usage + margin.substr(usage.size()) : usage + "\n" + margin;
  append_wrapped(out, help, margin);
}

std::string toml_string(std::string_view text) {
  std::string out = "\"";
  while (!text.empty()) {
    const char32_t code = take_utf8(text);
    std::string character;
    append_utf8(character, code);
    if (code == '"' || code == '\\') out += '\\';
    out +=
        printable(character) == character ? character : fmt::format("\\u{:04X}", static_cast<uint32_t>(code));
  }
  return out + '"';
}

// Percent-encodes a value for `stats settings`, because clients split each line at blanks and expect three
// fields.
std::string stat_value(std::string_view text) {
  if (text.empty()) return "NULL";
  std::string out;
  for (const char c : text) {
    const bool is_plain = c > ' ' && c <= '~' && c != '%';
    out += is_plain ? std::string(1, c) : percent_encoded({&c, 1});
  }
  return out;
}

}  // namespace

// An option's help says what the value `true` does, so the help is negated for a flag such as --disable-cas.
std::string flag_help(const Option& option) {
  const std::string initial = option.field.show(Settings{});
  if (option.field.type == Type::kSwitch) {
    if (initial == "false") return std::string(option.help);
    return fmt::format("Do not {}{}", lowercase(option.help.substr(0, 1)), option.help.substr(1));
  }
  return initial.empty() ? std::string(option.help) : fmt::format("{} (default: {})", option.help, initial);
}

std::string help_text() {
  std::string out = version_text() + "Usage: ringcached [FLAGS]\n\n";
  for (const ActionFlag& each : action_flags()) append_help(out, each.flag, each.help);
  append_help(out, {'o', "extended", "LIST"}, "The options shown with -o below, separated by commas");
  std::string_view section;
  for (const Option& option : options()) {
    if (std::exchange(section, option.section) != option.section) out += fmt::format("\n{}:\n", section);
    append_help(out, option.flag, flag_help(option));
  }
  return out +
         "\nA SIZE is written as 512m or 4GiB, and a TIME as 30s, 5m or 1h30m.\n"
         "The flags for families may be repeated, and a family's SIZE may be a percentage, such as 25%.\n"
         "--family NAME:uncompressed=PREFIX keeps a family's values out of compression.\n"
         "Each key of the config file is also a variable, such as RINGCACHE_MEMORY_LIMIT.\n"
         "memcached's other tuning options are accepted with a notice, and those that ask for a missing\n"
         "feature are refused. See ringcached(1).\n";
}

std::string version_text() { return "ringcached " RINGCACHE_VERSION "\n"; }

std::string memcached_version_text() { return fmt::format("memcached {}\n", kMemcachedVersion); }

std::string license_text() {
  return version_text() +
         "Copyright (c) 2026 The ringcache authors\n"
         "Free software under the MIT License, without warranty of any kind.\n";
}

std::string toml_value(const Option& option, const Settings& settings) {
  std::string text = option.field.show(settings);
  if (has_undecodable(text)) throw Error("{} is not UTF-8, so a config file cannot hold it", option.key);
  if (option.field.type == Type::kList) {
    std::string entries;
    for (const std::string_view entry : split(text, ",")) {
      if (!entry.empty()) append_item(entries, ", ", toml_string(entry));
    }
    return fmt::format("[{}]", entries);
  }
  const auto number = parse_decimal<int64_t>(text);
  const bool is_integer = option.field.type == Type::kNumber && number && std::to_string(*number) == text;
  return is_integer || option.field.type == Type::kSwitch ? text : toml_string(text);
}

std::string to_toml(const Settings& settings) {
  std::string out;
  std::string_view section;
  for (const Option& option : options()) {
    if (std::exchange(section, option.section) != option.section) {
      append_item(out, "\n", fmt::format("# {}\n", section));
    }
    out += fmt::format("{} = {}\n", option.key, toml_value(option, settings));
  }
  return out;
}

std::string to_short_toml(const ParsedSettings& parsed) {
  std::string out;
  for (const Option& option : options()) {
    const std::string value = toml_value(option, parsed.settings);
    if (parsed.given(option.key) || value != toml_value(option, Settings{}))
      out += fmt::format("{} = {}\n", option.key, value);
  }
  return out;
}

std::vector<std::pair<std::string, std::string>> stats_settings(const Settings& settings) {
  std::vector<std::pair<std::string, std::string>> rows;
  for (const Option& option : options()) {
    rows.emplace_back(option.stat.empty() ? option.key : option.stat,
                      stat_value(option.field.stat(settings)));
  }
  // What clients read here although no option sets it.
  rows.emplace_back("detail_enabled", settings.prefix_delimiter.empty() ? "no" : "yes");
  rows.emplace_back("maxconns_fast", "yes");
  rows.emplace_back("client_flags_size", "4");
  return rows;
}

}  // namespace ringcache::config
