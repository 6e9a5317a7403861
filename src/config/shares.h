#pragma once

// The reserves and limits of families: their text form, and the rules that they must keep.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// Sets the share of one family from a size or a percentage, or removes it for "none". If the text is wrong,
// it returns why.
std::optional<std::string> set_share(std::vector<FamilyShare>& shares, std::string_view name,
                                     std::string_view text);
// The same for entries of NAME=SIZE between commas, up to the first that is wrong.
std::optional<std::string> set_shares(std::vector<FamilyShare>& shares, std::string_view text);
std::string format_shares(const std::vector<FamilyShare>& shares);
// The result is empty if the family has none.
Share share_of(const std::vector<FamilyShare>& shares, std::string_view name);

// Whether a share may have this name: that of a family, or `other` if there is any family.
bool can_have_share(const Settings& settings, std::string_view name);
// Whether the reserves together take no more than kMostReserves of the memory limit, and no limit that is a
// percentage of it cuts a reserve in bytes.
bool reserves_fit(const Settings& settings);

// What is wrong with the shares, beside the families and the memory limit.
struct ShareFault {
  std::string_view key;  // of the option at fault
  std::string text;
};
std::optional<ShareFault> fault_of_shares(const Settings& settings);

}  // namespace ringcache::config
