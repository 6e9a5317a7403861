#include "config/shares.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/decimal.h"
#include "base/quantity.h"
#include "base/text.h"
#include "config/units.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

constexpr Unit kPercent[] = {{1, "%"}};
constexpr uint32_t kMillionthsInPercent = Share::kWhole / 100;

std::optional<Share> parse_share(std::string_view text) {
  if (!text.ends_with('%')) {
    const uint64_t bytes = parse_size(text, kMiB).value_or(0);
    // A bare 0.25 is more likely to mean a quarter than 256 KiB.
    const bool is_fraction = bytes < kMiB && text.find_first_not_of("0123456789.") == std::string_view::npos;
    if (bytes == 0 || is_fraction || bytes > Settings::kMostMemory) return std::nullopt;
    return Share{.bytes = bytes};
  }
  const auto quantity = take_quantity(text, kPercent, std::nullopt);
  const uint64_t hundredths = quantity && text.empty() ? quantity->hundredths().value_or(0) : 0;
  if (hundredths == 0 || hundredths > uint64_t{100} * 100) return std::nullopt;
  return Share{.millionths = static_cast<uint32_t>(hundredths * (kMillionthsInPercent / 100))};
}

std::string format_share(Share share) {
  if (share.bytes != 0) return format_size(share.bytes);
  return fmt::format("{:g}%", static_cast<double>(share.millionths) / kMillionthsInPercent);
}

std::string describe_share(Share share, uint64_t memory_limit) {
  if (share.bytes != 0) return format_share(share);
  return fmt::format("{} of {}", format_share(share), format_size(memory_limit));
}

std::string unknown_family(const Settings& settings, std::string_view name) {
  if (name == kOtherFamily)
    return R"("other" is the keys that are in no family, so name at least one with --family NAME=PREFIX)";
  if (const auto owner = std::ranges::find(settings.families, name, &Family::prefix);
      owner != settings.families.end()) {
    return fmt::format(R"("{0}" is the prefix of the family "{1}", and the name goes here: {1}=SIZE)", name,
                       owner->name);
  }
  std::vector<std::string_view> names;
  std::string known;
  for (const Family& family : settings.families) {
    if (std::ranges::count(names, family.name) == 0)
      append_item(known, ", ", names.emplace_back(family.name));
  }
  return fmt::format("there is no family \"{0}\"{1}; name it with --family {0}=PREFIX or under [families]",
                     name, known.empty() ? "" : fmt::format(", only {} and {}", known, kOtherFamily));
}

}  // namespace

std::optional<std::string> set_share(std::vector<FamilyShare>& shares, std::string_view name,
                                     std::string_view text) {
  name = trimmed(name);
  text = trimmed(text);
  if (name.empty()) return "the name is empty";
  const std::optional<Share> share = lowercase(text) == "none" ? Share{} : parse_share(text);
  if (!share && parse_decimal<uint64_t>(text).value_or(0) > 0) {
    return fmt::format(R"({1} is too large for {0}, because a bare number is MiB; for bytes, write "{1}B")",
                       name, text);
  }
  if (!share) {
    return fmt::format(
        R"(expected for {} a size above 0 such as "512m" (a bare number is MiB, from 1), a percentage above 0 and )"
        R"(up to 100 such as "25%", or "none", not "{}")",
        name, text);
  }
  std::erase_if(shares, [&](const FamilyShare& each) { return each.name == name; });
  if (*share)
    shares.insert(std::ranges::upper_bound(shares, name, {}, &FamilyShare::name),
                  {std::string(name), *share});
  return std::nullopt;
}

std::optional<std::string> set_shares(std::vector<FamilyShare>& shares, std::string_view text) {
  for (const std::string_view entry : split(text, ",")) {
    if (trimmed(entry).empty()) continue;
    const size_t equals = entry.find('=');
    if (equals == std::string_view::npos) {
      return fmt::format(R"(expected NAME=SIZE, such as "sessions=512m" or "sessions=25%", not "{}"{})",
                         entry, entry == text ? "" : "; a comma begins a new entry");
    }
    if (auto fault = set_share(shares, entry.substr(0, equals), entry.substr(equals + 1))) return fault;
  }
  return std::nullopt;
}

std::string format_shares(const std::vector<FamilyShare>& shares) {
  std::string text;
  for (const auto& [name, share] : shares) append_item(text, ",", name + '=' + format_share(share));
  return text;
}

Share share_of(const std::vector<FamilyShare>& shares, std::string_view name) {
  const auto found = std::ranges::find(shares, name, &FamilyShare::name);
  return found != shares.end() ? found->share : Share{};
}

bool can_have_share(const Settings& settings, std::string_view name) {
  if (name == kOtherFamily) return !settings.families.empty();
  return std::ranges::count(settings.families, name, &Family::name) > 0;
}

bool reserves_fit(const Settings& settings) {
  uint64_t bytes = 0;
  for (const auto& [name, reserve] : settings.family_reserves) {
    if (settings.memory_limit < least_whole_for(reserve, share_of(settings.family_limits, name)))
      return false;
    bytes += reserve.of(settings.memory_limit);
  }
  return bytes <= kMostReserves.of(settings.memory_limit);
}

std::optional<ShareFault> fault_of_shares(const Settings& settings) {
  const uint64_t whole = settings.memory_limit;
  for (const FamilyShare& limit : settings.family_limits) {
    if (!can_have_share(settings, limit.name))
      return ShareFault{"family_limits", unknown_family(settings, limit.name)};
    if (!settings.evictions && settings.flash.empty())
      return ShareFault{"family_limits", "a limit evicts the family's items, and -M forbids evictions"};
  }
  for (const auto& [name, reserve] : settings.family_reserves) {
    if (!can_have_share(settings, name)) return ShareFault{"family_reserves", unknown_family(settings, name)};
    if (const Share limit = share_of(settings.family_limits, name);
        limit && reserve.of(whole) > limit.of(whole)) {
      return ShareFault{"family_reserves",
                        fmt::format("the reserve of {}, {}, is above its limit, {}", name,
                                    describe_share(reserve, whole), describe_share(limit, whole))};
    }
  }
  if (reserves_fit(settings)) return std::nullopt;
  return ShareFault{
      "family_reserves",
      fmt::format("the reserves ({}) together may take at most three quarters of the memory limit "
                  "(-m), which is {}",
                  format_shares(settings.family_reserves), format_size(whole))};
}

}  // namespace ringcache::config
