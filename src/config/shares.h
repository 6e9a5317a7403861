#pragma once

// The reserves and limits of families: their text form, and the rules that they must keep.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.h"

namespace ringcache::config {

// Sets the share of one family from a size or a percentage, or removes the share if the text is "none". If
// the text is wrong, nothing changes and the result says why.
std::optional<std::string> set_share(std::vector<FamilyShare>& shares, std::string_view name,
                                     std::string_view text);
// Calls `set_share` for each entry of a list of NAME=SIZE with commas. Stops at the first wrong entry, and
// returns what is wrong with it.
std::optional<std::string> set_shares(std::vector<FamilyShare>& shares, std::string_view text);
std::string format_shares(const std::vector<FamilyShare>& shares);
// Returns the share of the family `name`, or an empty Share if the list has none for it.
Share share_of(const std::vector<FamilyShare>& shares, std::string_view name);

// Returns whether `name` can be given a share. It must name a family, or be `other` while at least one family
// is named.
bool can_have_share(const Settings& settings, std::string_view name);
// Returns whether the reserves suit the memory limit: together they take no more than kMostReserves of it,
// and no limit in percent falls below its family's reserve in bytes.
bool reserves_fit(const Settings& settings);

// A rule that the shares break, given the families and the memory limit.
struct ShareFault {
  std::string_view key;  // of the option at fault
  std::string text;
};
// Returns the first rule that the shares break, or nothing if they are sound.
std::optional<ShareFault> fault_of_shares(const Settings& settings);

}  // namespace ringcache::config
