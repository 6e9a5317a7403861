#pragma once

#include <cstdint>
#include <string>

#include "ctl/server/server.h"

namespace ringcache::ctl {

// How far a server is with its takeover, and what that means to the operator.
struct TakeoverStatus {
  // Reads the status from a server's general stats. `predecessor` is the old server's address, or empty if
  // that is not known, as after an upgrade.
  static TakeoverStatus from(const Stats& general, std::string predecessor);

  bool relaying() const { return state == "relaying"; }
  bool copying() const { return state == "copying"; }
  bool done() const { return state == "done"; }
  // Whether the copy will end without the operator.
  bool ends_by_itself() const { return copying() && problem != "no_listing"; }
  bool copied_all() const { return done() && problem == "none" && left_out == 0; }

  // Each of these returns sentences for the operator, or an empty string if there is nothing to tell.
  std::string explain_problem() const;
  std::string explain_excess() const;
  std::string explain_late_requests() const;
  // Returns a few words for a dashboard. They are empty unless a takeover is under way or clients still use
  // the old server.
  std::string headline() const;
  // Returns lines that say what came of the copy, and what to do next.
  std::string summary() const;

  std::string predecessor;
  std::string state;  // empty: the server knows of no takeover
  std::string problem;
  bool is_upgrade = false;  // the figures are of the last upgrade
  uint64_t total = 0;
  uint64_t listed = 0;
  uint64_t copied = 0;
  uint64_t left_out = 0;
  uint64_t fetched = 0;
  uint64_t errors = 0;
  // The requests that clients have sent straight to the old server.
  uint64_t direct_requests = 0;
  // The direct requests that have come since the takeover began.
  uint64_t late_requests = 0;
  // The time for which the old server must still go without a direct request before it counts as unused.
  uint64_t watch_seconds = 0;
  // The bytes by which the old server's items exceed the room in the new one.
  uint64_t excess_bytes = 0;
  bool compresses = false;
};

}  // namespace ringcache::ctl
