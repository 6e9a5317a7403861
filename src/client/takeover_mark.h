#pragma once

#include <string_view>

namespace ringcache::client {

// The key that a takeover leaves on the old server, to say that this server's items are out of date. It is
// about that server alone, so whatever copies items must leave it behind.
inline constexpr std::string_view kTakeoverMark = "ringcache-takeover-has-begun";

}  // namespace ringcache::client
