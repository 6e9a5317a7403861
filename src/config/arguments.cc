#include <algorithm>
#include <cstdlib>
#include <map>

#include "config/config.h"
#include "config/config_file.h"
#include "config/environment.h"
#include "config/families.h"
#include "config/flags.h"
#include "config/memcached_conf.h"
#include "config/memcached_values.h"
#include "config/printing.h"
#include "config/shares.h"

namespace ringcache::config {
namespace {

constexpr uint32_t kOldConnectionLimit = 1024;

bool prints_settings(Action action) {
  return action == Action::kPrintConfig || action == Action::kConvertConfig;
}

// The help, the version and the licence need no settings, so they can be printed even if a setting is wrong.
bool needs_settings(Action action) {
  return action == Action::kRun || action == Action::kCheckConfig || prints_settings(action);
}

void apply_action(const GivenFlag& given, Invocation& invocation) {
  if (given.action->action == Action::kRun) {
    if (!invocation.config_path.empty()) throw Error("--config may be given only once");
    if (given.value->empty()) throw Error("--config needs a value");
    invocation.config_path = *given.value;
    return;
  }
  if (given.value) throw Error("{} takes no value", given.spelling);
  const bool keeps_printing =
      prints_settings(invocation.action) && given.action->action == Action::kCheckConfig;
  if (needs_settings(invocation.action) && !keeps_printing) invocation.action = given.action->action;
}

// Returns the text to give to the field's parser for one use of a flag. `so_far` is the value that earlier
// uses of the same flag have produced, since lists and -v add up.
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

// Returns whether a flag is one of memcached's -o ext_ options other than ext_path. Those have no effect
// without a flash file, so a wrong value in one must not stop such a start.
bool tunes_extstore(const GivenFlag& given) {
  return given.option != nullptr && given.option->key != "flash" && given.spelling.starts_with("-o ext_");
}

void add_notice(std::string notice, ParsedSettings& parsed) {
  if (std::ranges::count(parsed.notices, notice) == 0) parsed.notices.push_back(std::move(notice));
}

// Sets one option from its flag. A value that the field refuses is read as memcached would read it, with a
// warning. An empty value is never given to the field, because it usually comes from an unset shell variable,
// and -Y "" must not start a server without a login.
void apply_option(const GivenFlag& given, const std::string& so_far, ParsedSettings& parsed) {
  const Option& option = *given.option;
  const bool is_empty = given.value && given.value->empty();
  if (!is_empty && option.field.parse(parsed.settings, value_of(given, so_far))) return;
  if (is_empty && option.key == "user" && !parsed.settings.user.empty()) {
    parsed.warnings.push_back(
        fmt::format("{} is empty, so the user stays {}", given.spelling, parsed.settings.user));
    return;
  }

  const std::string value = given.value.value_or("");
  // A list's entry may be sound alone and yet clash with an entry of an earlier flag. The complaint is then
  // made from the whole list.
  const bool clashes = option.field.fault_of && !so_far.empty() && !option.field.fault_of(value);
  const std::string complaint = fmt::format(
      "{}: {}", given.spelling, option.field.complaint(clashes ? value_of(given, so_far) : value));
  GivenFlag mended = given;
  mended.value = as_memcached_reads(option.key, value);
  if (!mended.value || !option.field.parse(parsed.settings, value_of(mended, so_far))) {
    if (tunes_extstore(given)) {
      if (parsed.flash_tuning_error.empty()) parsed.flash_tuning_error = complaint;
      return;
    }
    if (is_empty) throw Error("{} needs a value", given.spelling);
    throw Error("{}", complaint);
  }
  parsed.warnings.push_back(fmt::format("{}; using {}", complaint,
                                        mended.value->empty() ? "none" : option.field.show(parsed.settings)));
}

void apply_options(const std::vector<GivenFlag>& flags, ParsedSettings& parsed) {
  std::map<const Option*, std::string> so_far;
  for (const GivenFlag& given : flags) {
    if (given.option == nullptr) continue;
    if (given.option->field.overlays) so_far[given.option] = given.option->field.show(parsed.settings);
    apply_option(given, so_far[given.option], parsed);
    so_far[given.option] = given.option->field.show(parsed.settings);
    parsed.origins[given.option->key] = given.spelling;
  }
}

void check_number(const GivenFlag& given) {
  const double above = given.foreign->above;
  if (above < 0 || std::strtod(given.value->c_str(), nullptr) > above) return;
  throw Error("{}: expected a number above {}, not \"{}\"", given.spelling, above, *given.value);
}

void apply_foreign(const GivenFlag& given, ParsedSettings& parsed) {
  const ForeignOption& foreign = *given.foreign;
  if (foreign.group == ForeignOption::Group::kRefused) {
    throw Error("{} is not supported: {}", given.spelling, foreign.reason);
  }
  check_number(given);
  const bool is_no_modern = foreign.flag.extended == "no_modern";
  if (is_no_modern && !parsed.given("max_connections")) parsed.settings.max_connections = kOldConnectionLimit;
  add_notice(fmt::format("{}{}: {}", given.spelling, is_no_modern ? "" : " has no effect", foreign.reason),
             parsed);
}

// Removes -p, -U and -l from the flags of a memcached.conf that has -s. memcached opens no port beside a unix
// socket, so operators leave those lines in Debian's file without meaning them.
void drop_ports_beside_socket(std::vector<GivenFlag>& flags, std::string_view path, ParsedSettings& parsed) {
  if (std::ranges::none_of(flags, [](const GivenFlag& given) { return given.flag().letter == 's'; })) return;
  const auto is_for_ports = [](const GivenFlag& given) {
    const char letter = given.flag().letter;
    return letter == 'p' || letter == 'U' || letter == 'l';
  };
  if (std::erase_if(flags, is_for_ports) > 0)
    parsed.notices.push_back(
        fmt::format("{} has -s, so its -p, -U and -l have no effect, as in memcached", path));
}

std::vector<GivenFlag> flags_of_memcached_conf(std::string_view text, std::string_view path,
                                               ParsedSettings& parsed) {
  const std::vector<std::string> arguments = memcached_conf_arguments(text, path, parsed.warnings);
  std::vector<GivenFlag> flags;
  try {
    flags = split_flags(arguments, parsed.warnings);
  } catch (const Error& error) {
    throw Error("{}: {}", path, error.what());
  }
  for (GivenFlag& given : flags) {
    given.spelling += fmt::format(" ({})", path);
    if (given.action != nullptr) throw Error("{} works only on the command line", given.spelling);
  }
  drop_ports_beside_socket(flags, path, parsed);
  return flags;
}

// Applies a config file in either form. Returns the flags of a memcached.conf, which the caller checks
// further, and nothing for a TOML file.
std::vector<GivenFlag> apply_file(std::string_view bytes, std::string_view path, ParsedSettings& parsed) {
  const std::string text = decode_text(bytes, path);
  if (!is_memcached_conf(text)) {
    apply_config_file(text, path, parsed);
    return {};
  }
  parsed.stands_in_for_memcached = true;
  std::vector<GivenFlag> flags = flags_of_memcached_conf(text, path, parsed);
  apply_options(flags, parsed);
  return flags;
}

// A later source replaces the whole list of families. This removes the reserves and limits of the families
// that are no longer named, with a warning, because a share without a family would stop the start.
void drop_shares_of_replaced_families(const Settings& earlier, ParsedSettings& parsed) {
  for (const auto& [member, kind] :
       {std::pair(&Settings::family_reserves, "reserve"), std::pair(&Settings::family_limits, "limit")}) {
    for (const FamilyShare& share : earlier.*member) {
      if (!can_have_share(earlier, share.name) || can_have_share(parsed.settings, share.name)) continue;
      if (std::erase(parsed.settings.*member, share) == 0) continue;
      parsed.warnings.push_back(
          fmt::format("{} replaces all families, so {} is gone and its {} has no effect",
                      parsed.origins.at("families"), share.name, kind));
    }
  }
}

// Keeps a family out of compression when a later source gives its name or its prefix again without saying so,
// because the family may hold secrets. A prefix that is no longer listed gets a warning.
void keep_opt_outs_of_replaced_families(const Settings& earlier, ParsedSettings& parsed) {
  std::vector<Family>& families = parsed.settings.families;
  for (const Family& old : earlier.families) {
    if (old.compression != Compression::kOff) continue;
    keep_uncompressed(families, old.name);
    if (const auto same = std::ranges::find(families, old.prefix, &Family::prefix); same != families.end()) {
      keep_uncompressed(families, same->name);
      continue;
    }
    std::string warning = fmt::format(R"({} replaces all families, so the keys "{}" of {} may be compressed)",
                                      parsed.origins.at("families"), old.prefix, old.name);
    if (std::ranges::count(parsed.warnings, warning) == 0) parsed.warnings.push_back(std::move(warning));
  }
}

bool is_named_memcached(const Surroundings& surroundings) {
  return surroundings.program == "memcached" || surroundings.program.ends_with("/memcached");
}

ParsedSettings read_settings(const std::vector<GivenFlag>& flags, const std::string& path,
                             const FileReader& read, const Surroundings& surroundings) {
  ParsedSettings parsed;
  parsed.stands_in_for_memcached = is_named_memcached(surroundings);
  std::vector<GivenFlag> all_flags;
  if (!path.empty()) all_flags = apply_file(read(path), path, parsed);
  const Settings from_file = parsed.settings;
  apply_environment(surroundings.environment, parsed);
  const Settings before_flags = parsed.settings;
  apply_options(flags, parsed);
  for (const Settings* earlier : {&from_file, &before_flags}) {
    drop_shares_of_replaced_families(*earlier, parsed);
    keep_opt_outs_of_replaced_families(*earlier, parsed);
  }
  all_flags.insert(all_flags.end(), flags.begin(), flags.end());
  for (const GivenFlag& given : all_flags) {
    if (given.foreign != nullptr) apply_foreign(given, parsed);
    if (tunes_extstore(given) && parsed.settings.flash.empty())
      add_notice(fmt::format("{} has no effect: there is no flash file", given.spelling), parsed);
    if (given.option != nullptr && given.flag().extended.starts_with("ssl_") && !parsed.settings.tls) {
      throw Error("{} needs -Z (tls)", given.spelling);
    }
  }
  finish(parsed);
  return parsed;
}

// Returns what an action prints. Under the name memcached, the output begins with memcached's version line,
// because clients' test suites read the version from the first line and scripts read it from the whole of -V.
std::string output_of(Action action, const ParsedSettings& parsed, bool as_memcached) {
  const std::string first_line = as_memcached ? memcached_version_text() : "";
  switch (action) {
    case Action::kRun: break;
    case Action::kHelp: return first_line + help_text();
    case Action::kVersion: return as_memcached ? first_line : version_text();
    case Action::kLicense: return first_line + license_text();
    case Action::kPrintConfig: return to_toml(parsed.settings);
    case Action::kConvertConfig: return to_short_toml(parsed);
    case Action::kCheckConfig: return "The configuration is valid.\n";
  }
  return {};
}

}  // namespace

Invocation parse_arguments(const std::vector<std::string>& arguments, const FileReader& read,
                           const Surroundings& surroundings) {
  Invocation invocation;
  const std::vector<GivenFlag> flags = split_flags(arguments, invocation.warnings);
  for (const GivenFlag& given : flags) {
    if (given.action != nullptr) apply_action(given, invocation);
  }
  ParsedSettings parsed;
  if (needs_settings(invocation.action))
    parsed = read_settings(flags, invocation.config_path, read, surroundings);
  invocation.output = output_of(invocation.action, parsed, is_named_memcached(surroundings));
  invocation.settings = std::move(parsed.settings);
  invocation.notices = std::move(parsed.notices);
  invocation.warnings.insert(invocation.warnings.end(), parsed.warnings.begin(), parsed.warnings.end());
  return invocation;
}

}  // namespace ringcache::config
