// Keeps the reference, the man page and the example in step with the option table. A failure shows the text
// that is missing, ready to paste.

#include <algorithm>
#include <map>

#include "base/text.h"
#include "config/flags.h"
#include "config/parsing.h"
#include "config/printing.h"

namespace ringcache::config {
namespace {

std::string source_file(const std::string& path) { return read_file(RINGCACHE_SOURCE_ROOT "/" + path); }

size_t count_lines(const std::string& text, std::string_view start) {
  return std::ranges::count_if(split(text, "\n"),
                               [&](std::string_view line) { return line.starts_with(start); });
}

std::string without(std::string text, std::string_view characters) {
  std::erase_if(text, [&](char c) { return characters.find(c) != std::string_view::npos; });
  return text;
}

}  // namespace

TEST_CASE("the reference has a row for each option, and no others") {
  const std::string page = source_file("docs/reference/configuration.md");
  for (const Option& option : options()) {
    check_holds(page,
                fmt::format("| `{}` | `{}` | `{}` | {} | {} |\n", option.key, option.flag.usage(),
                            toml_value(option, {}), option.live == Live::kNever ? "" : "yes", option.help));
  }
  for (const ActionFlag& each : action_flags()) {
    check_holds(page, fmt::format("| `{}` | {} |\n", each.flag.usage(), each.help));
  }
  std::map<std::pair<ForeignOption::Group, std::string_view>, std::string> flags_by_reason;
  for (const ForeignOption& each : foreign_options()) {
    const std::string name = each.flag.letter != 0 ? each.flag.usage() : std::string(each.flag.extended);
    append_item(flags_by_reason[{each.group, each.reason}], ", ", fmt::format("`{}`", name));
  }
  const size_t refused_from = page.find("### Refused");
  for (const auto& [cause, flags] : flags_by_reason) {
    const bool is_refused = cause.first == ForeignOption::Group::kRefused;
    check_holds(is_refused ? page.substr(refused_from) : page.substr(0, refused_from),
                fmt::format("| {} | {} |\n", flags, cause.second));
  }
  CHECK(count_lines(page, "| `") == options().size() + action_flags().size() + flags_by_reason.size());
}

TEST_CASE("the man page has each flag and key") {
  const std::string page = without(source_file("packaging/man/ringcached.1.scd"), "\\*");
  for (const Option& option : options()) {
    check_holds(page, fmt::format("{} (key: {})\n\t{}.", option.flag.usage(), option.key, flag_help(option)));
  }
  for (const ActionFlag& each : action_flags()) {
    check_holds(page, fmt::format("{}\n\t{}.", each.flag.usage(), each.help));
  }
}

TEST_CASE("the example gives the defaults, and is valid with its commented keys too") {
  const std::string example = source_file("configs/ringcached.toml");
  CHECK(parsed("", example) == Settings{});
  std::string uncommented;
  for (const std::string_view line : split(example, "\n")) {
    const bool is_key = line == "# [families]" ||
                        (line.starts_with("# ") && split(line, " ").size() > 2 && split(line, " ")[2] == "=");
    append_item(uncommented, "\n", line.substr(is_key ? 2 : 0));
  }
  CHECK(parsed("", uncommented).tls);
}

}  // namespace ringcache::config
