#include "config/field.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "base/decimal.h"
#include "base/text.h"
#include "config/families.h"
#include "config/flash_files.h"
#include "config/listen_address.h"
#include "config/shares.h"
#include "config/units.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

using Type = Field::Type;

constexpr uint32_t kAllPermissions = 0777;

// Binds a member of Settings to its text forms. `parse` takes text and returns an optional value, and `show`
// and `stat` each take a value and return text.
template <typename T, typename Parse, typename Show, typename Stat>
Field make_field(T Settings::* member, Type type, std::string expected, Parse parse, Show show, Stat stat) {
  return {type, std::move(expected),
          [=](Settings& settings, std::string_view text) {
            const auto value = parse(text);
            if (value) settings.*member = static_cast<T>(*value);
            return value.has_value();
          },
          [=](const Settings& settings) { return std::string(show(settings.*member)); },
          [=](const Settings& settings) { return std::string(stat(settings.*member)); }};
}

std::optional<int64_t> within(std::optional<int64_t> value, int64_t least, int64_t most) {
  return value && *value >= least && *value <= most ? value : std::nullopt;
}

std::string decimal(int64_t value) { return std::to_string(value); }

std::optional<bool> parse_switch(std::string_view text) {
  const std::string word = lowercase(text);
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  return std::nullopt;
}

std::optional<uint32_t> parse_mask(std::string_view text) {
  if (text.starts_with("0o")) text.remove_prefix(2);
  uint32_t mask = 0;
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), mask, 8);
  if (error != std::errc() || stop != text.end() || mask > kAllPermissions) return std::nullopt;
  return mask;
}

std::optional<std::vector<ListenAddress>> parse_listeners(std::string_view text) {
  std::vector<ListenAddress> addresses;
  for (const std::string_view entry : split(text, ",;")) {
    if (trimmed(entry).empty()) continue;
    const auto address = parse_listen_address(trimmed(entry));
    if (!address) return std::nullopt;
    if (std::ranges::count(addresses, *address) == 0) addresses.push_back(*address);
  }
  return addresses;
}

std::string format_listeners(const std::vector<ListenAddress>& addresses) {
  std::string text;
  for (const ListenAddress& address : addresses) append_item(text, ",", format_listen_address(address));
  return text;
}

std::optional<ListenAddress> parse_endpoint(std::string_view text) {
  if (text.empty() || text == "off" || text == "0") return ListenAddress{};
  const bool is_bare_port = parse_decimal<int>(text).has_value();
  auto address = parse_listen_address(is_bare_port ? fmt::format("127.0.0.1:{}", text) : std::string(text));
  const bool is_plain =
      address && address->security == ListenAddress::Security::kDefault && !address->protocol;
  return is_plain && address->port != 0 ? address : std::nullopt;
}

}  // namespace

std::string Field::complaint(std::string_view text) const {
  const std::optional<std::string> fault = fault_of ? fault_of(text) : std::nullopt;
  return fault.value_or(fmt::format("expected {}, not \"{}\"", expected, text));
}

std::string Field::on_top_of(const Settings& settings, std::string_view text) const {
  return overlays ? fmt::format("{},{}", show(settings), text) : std::string(text);
}

Field switch_field(bool Settings::* member, std::string_view on, std::string_view off) {
  return make_field(
      member, Type::kSwitch, "true or false", parse_switch,
      [](bool value) { return value ? "true" : "false"; }, [=](bool value) { return value ? on : off; });
}

Field count_field(uint32_t Settings::* member, uint32_t least, uint32_t most) {
  return make_field(
      member, Type::kNumber, fmt::format("a whole number from {} to {}", least, most),
      [=](std::string_view text) { return within(parse_decimal<int64_t>(text), least, most); }, decimal,
      decimal);
}

Field automatic_count_field(uint32_t Settings::* member, uint32_t least, uint32_t most, uint32_t automatic) {
  return make_field(
      member, Type::kNumber, fmt::format("a whole number from {} to {}, or \"auto\"", least, most),
      [=](std::string_view text) {
        return lowercase(text) == "auto" ? automatic : within(parse_decimal<int64_t>(text), least, most);
      },
      [=](uint32_t value) { return value == automatic ? "auto" : decimal(value); },
      [=](uint32_t value) { return decimal(value == automatic ? 0 : value); });
}

Field port_field(int Settings::* member) {
  return make_field(
      member, Type::kNumber, "a port from 1 to 65535, 0 for none or -1 for a free one",
      [](std::string_view text) {
        return within(parse_decimal<int64_t>(text), Settings::kAnyPort, UINT16_MAX);
      },
      decimal, decimal);
}

Field mask_field(uint32_t Settings::* member) {
  return make_field(
      member, Type::kNumber, "permissions in octal, such as \"0770\"", parse_mask,
      [](uint32_t mask) { return fmt::format("{:04o}", mask); },
      [](uint32_t mask) { return fmt::format("{:o}", mask); });
}

Field size_field(uint64_t Settings::* member, uint64_t least, uint64_t most, uint64_t bare_unit) {
  return make_field(
      member, Type::kNumber,
      fmt::format("a size from {} to {}, such as \"512m\" or \"1GiB\" (a bare number is {})",
                  format_size(least), format_size(most), bare_unit == kMiB ? "MiB" : "bytes"),
      [=](std::string_view text) { return within(parse_size(text, bare_unit), least, most); }, format_size,
      decimal);
}

Field duration_field(uint32_t Settings::* member, uint32_t least) {
  return make_field(
      member, Type::kNumber,
      fmt::format("whole seconds from {} to {}, such as \"30s\" or \"1h30m\"", format_duration(least),
                  format_duration(Settings::kLongestDuration)),
      [=](std::string_view text) { return within(parse_duration(text), least, Settings::kLongestDuration); },
      format_duration, decimal);
}

Field text_field(std::string Settings::* member, std::string_view expected, size_t longest) {
  const auto same = [](const std::string& text) { return text; };
  return make_field(
      member, Type::kText, std::string(expected),
      [=](std::string_view text) {
        const bool fits = text.size() <= longest && text.find('\0') == std::string_view::npos;
        return fits ? std::optional(text) : std::nullopt;
      },
      same, same);
}

Field listeners_field(std::vector<ListenAddress> Settings::* member) {
  return make_field(
      member, Type::kList,
      R"(addresses such as "10.0.0.5", "cache1:11212", "[::1]:11212" or "notls:127.0.0.1:11212")",
      parse_listeners, format_listeners, format_listeners);
}

Field flash_files_field(std::vector<FlashFile> Settings::* member) {
  return make_field(
      member, Type::kList,
      R"(FILE:SIZE with a binary unit, from 8MiB, such as "/data/cache:500GiB" or "/data/cache:500G")",
      parse_flash_files, format_flash_files, format_flash_files);
}

// `stats settings` shows only the number of prefixes, because prefixes are parts of keys and -X must not
// reveal those.
Field families_field(std::vector<Family> Settings::* member) {
  const auto parse = [](std::string_view text) {
    std::vector<Family> families;
    return add_families(families, text) ? std::nullopt : std::optional(families);
  };
  Field field =
      make_field(member, Type::kList, R"(NAME=PREFIX, such as "sessions=sess:")", parse, format_families,
                 [](const std::vector<Family>& families) { return std::to_string(families.size()); });
  field.fault_of = [](std::string_view text) {
    std::vector<Family> families;
    return add_families(families, text);
  };
  return field;
}

// `stats settings` shows each share in bytes, as it shows every other size.
Field shares_field(std::vector<FamilyShare> Settings::* member) {
  const auto parse = [](std::string_view text) {
    std::vector<FamilyShare> shares;
    return set_shares(shares, text) ? std::nullopt : std::optional(shares);
  };
  Field field = make_field(member, Type::kList, R"(NAME=SIZE, such as "sessions=512m" or "sessions=25%")",
                           parse, format_shares, format_shares);
  field.stat = [=](const Settings& settings) {
    std::string text;
    for (const auto& [name, share] : settings.*member)
      append_item(text, ",", fmt::format("{}={}", name, share.of(settings.memory_limit)));
    return text;
  };
  field.fault_of = [](std::string_view text) {
    std::vector<FamilyShare> shares;
    return set_shares(shares, text);
  };
  field.overlays = true;
  return field;
}

Field age_field(uint32_t Settings::* member) {
  const auto parse = [](std::string_view text) -> std::optional<uint64_t> {
    const auto seconds = lowercase(text) == "never" ? UINT32_MAX : parse_duration(text);
    return seconds && *seconds <= UINT32_MAX ? seconds : std::nullopt;
  };
  const auto show = [](uint32_t seconds) {
    return seconds == UINT32_MAX ? "never" : format_duration(seconds);
  };
  return make_field(member, Type::kNumber, R"(a time such as "30s" or "1h", or "never")", parse, show,
                    decimal);
}

Field endpoint_field(ListenAddress Settings::* member) {
  const auto show = [](const ListenAddress& address) {
    return address.host.empty() ? "off" : format_listen_address(address);
  };
  return make_field(member, Type::kNumber, R"(ADDRESS:PORT, such as "127.0.0.1:9150", or "off")",
                    parse_endpoint, show, show);
}

Field choice_field(const std::vector<Choice>& choices, const std::function<size_t(const Settings&)>& get,
                   const std::function<void(Settings&, size_t)>& set) {
  std::string expected;
  for (const Choice& choice : choices) {
    append_item(expected, &choice == &choices.back() ? " or " : ", ", fmt::format("\"{}\"", choice.name));
    if (!choice.alias.empty()) expected += fmt::format(" ({})", choice.alias);
  }
  return {Type::kNumber, expected,
          [=](Settings& settings, std::string_view text) {
            const std::string word = lowercase(text);
            const auto found = std::ranges::find_if(choices, [&](const Choice& choice) {
              return word == choice.name || (!word.empty() && word == choice.alias);
            });
            if (found != choices.end()) set(settings, found - choices.begin());
            return found != choices.end();
          },
          [=](const Settings& settings) { return std::string(choices.at(get(settings)).name); },
          [=](const Settings& settings) {
            const Choice& choice = choices.at(get(settings));
            return std::string(choice.stat.empty() ? choice.name : choice.stat);
          }};
}

}  // namespace ringcache::config
