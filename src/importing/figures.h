#pragma once

#include <array>
#include <cstdint>
#include <string_view>

// The state and counters of an import, as shown by the stats that begin with `takeover_`.
// docs/reference/takeover.md explains the states and problems.
namespace ringcache::importing {

enum class State : uint8_t { kNone, kRelaying, kCopying, kDone };
enum class Problem : uint8_t { kNone, kUnreachable, kNoListing, kTakenBefore, kCutShort, kNotFound, kUnfit };

constexpr std::string_view name_of(State state) {
  return std::array<std::string_view, 4>{"none", "relaying", "copying", "done"}[static_cast<size_t>(state)];
}
constexpr std::string_view name_of(Problem problem) {
  return std::array<std::string_view, 7>{"none",      "unreachable", "no_listing", "taken_before",
                                         "cut_short", "not_found",   "unfit"}[static_cast<size_t>(problem)];
}

struct Figures {
  State state = State::kNone;
  Problem problem = Problem::kNone;
  bool is_upgrade = false;
  uint64_t total = 0;   // the source's items when the copy began
  uint64_t listed = 0;  // those of them that the copy has dealt with
  uint64_t copied = 0;
  uint64_t left_out = 0;
  uint64_t relayed = 0;
  uint64_t fetched = 0;  // requests that have waited for their key
  uint64_t errors = 0;   // requests for which the source failed
  // The remaining fields are 0 in an upgrade.
  uint64_t direct_requests = 0;  // that clients have sent straight to the predecessor
  uint64_t late_requests = 0;    // those of them since the takeover began
  uint64_t watch_seconds = 0;    // until the predecessor counts as unused
  uint64_t excess_bytes = 0;     // by which the predecessor's items exceed the room here
};

}  // namespace ringcache::importing
