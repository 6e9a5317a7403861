#include <algorithm>
#include <charconv>

#include "config/config.h"
#include "config/config_file.h"
#include "config/flags.h"
#include "config/printing.h"

namespace ringcache::config {
namespace {

constexpr uint32_t kOldConnectionLimit = 1024;

// Help, version and licence come first, so that they work whatever else is wrong.
bool needs_settings(Action action) {
  return action == Action::kRun || action == Action::kPrintConfig || action == Action::kCheckConfig;
}

void apply_action(const GivenFlag& given, Invocation& invocation) {
  if (given.action->action == Action::kRun) {
    if (!invocation.config_path.empty()) throw Error("--config may be given only once");
    invocation.config_path = *given.value;
    return;
  }
  if (given.value) throw Error("{} takes no value", given.spelling);
  const bool keeps_printing =
      invocation.action == Action::kPrintConfig && given.action->action == Action::kCheckConfig;
  if (needs_settings(invocation.action) && !keeps_printing) invocation.action = given.action->action;
}

// The text for the field's parser. `so_far` is what earlier uses of the same flag came to.
std::string value_of(const GivenFlag& given, const std::string& so_far) {
  const Field& field = given.option->field;
  if (field.type == Field::Type::kList) return fmt::format("{},{}", so_far, *given.value);
  if (field.type == Field::Type::kSwitch) {
    // --disable-cas=false means cas = true.
    Settings asked;
    if (!field.parse(asked, given.value.value_or("true"))) return *given.value;
    return field.show(asked) != field.show(Settings{}) ? "true" : "false";
  }
  if (given.value) return *given.value;
  return std::to_string(so_far.empty() ? 1 : std::stoll(so_far) + 1);  // -vv
}

void apply_options(const std::vector<GivenFlag>& flags, ParsedSettings& parsed) {
  std::map<const Option*, std::string> so_far;
  for (const GivenFlag& given : flags) {
    if (given.option == nullptr) continue;
    const Field& field = given.option->field;
    if (!field.parse(parsed.settings, value_of(given, so_far[given.option]))) {
      throw Error("{}: expected {}, not \"{}\"", given.spelling, field.expected, given.value.value_or(""));
    }
    so_far[given.option] = field.show(parsed.settings);
    parsed.origins[given.option->key] = given.spelling;
  }
}

void check_number(const GivenFlag& given) {
  const std::string& text = *given.value;
  double number = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, number);
  const double above = given.foreign->above;
  if (error == std::errc() && stop == end && number > above) return;
  throw Error("{}: expected a number{}, not \"{}\"", given.spelling,
              above < 0 ? "" : fmt::format(" above {}", above), text);
}

void apply_foreign(const GivenFlag& given, ParsedSettings& parsed) {
  const ForeignOption& foreign = *given.foreign;
  if (foreign.group == ForeignOption::Group::kRefused) {
    throw Error("{} is not supported: {}", given.spelling, foreign.reason);
  }
  if (foreign.flag.argument == "N") check_number(given);
  const bool is_no_modern = foreign.flag.extended == "no_modern";
  if (is_no_modern && !parsed.given("max_connections")) parsed.settings.max_connections = kOldConnectionLimit;
  std::string notice =
      fmt::format("{}{}: {}", given.spelling, is_no_modern ? "" : " has no effect", foreign.reason);
  if (std::ranges::count(parsed.notices, notice) == 0) parsed.notices.push_back(std::move(notice));
}

ParsedSettings read_settings(const std::vector<GivenFlag>& flags, const std::string& path,
                             const FileReader& read) {
  ParsedSettings parsed;
  if (!path.empty()) apply_config_file(read(path), path, parsed);
  apply_options(flags, parsed);
  for (const GivenFlag& given : flags) {
    if (given.foreign != nullptr) apply_foreign(given, parsed);
    if (given.flag().extended.starts_with("ssl_") && !parsed.settings.tls) {
      throw Error("{} needs -Z (tls)", given.spelling);
    }
  }
  finish(parsed);
  return parsed;
}

std::string output_of(const Invocation& invocation) {
  switch (invocation.action) {
    case Action::kRun: break;
    case Action::kHelp: return help_text();
    case Action::kVersion: return version_text();
    case Action::kLicense: return license_text();
    case Action::kPrintConfig: return to_toml(invocation.settings);
    case Action::kCheckConfig: return "The configuration is valid.\n";
  }
  return {};
}

}  // namespace

Invocation parse_arguments(const std::vector<std::string>& arguments, const FileReader& read) {
  const std::vector<GivenFlag> flags = split_flags(arguments);
  Invocation invocation;
  for (const GivenFlag& given : flags) {
    if (given.action != nullptr) apply_action(given, invocation);
  }
  if (needs_settings(invocation.action)) {
    ParsedSettings parsed = read_settings(flags, invocation.config_path, read);
    invocation.settings = std::move(parsed.settings);
    invocation.notices = std::move(parsed.notices);
  }
  invocation.output = output_of(invocation);
  return invocation;
}

}  // namespace ringcache::config
