#pragma once

#include <cstdint>
#include <string>

#include "ctl/server/server.h"

namespace ringcache::ctl {

// How far a server is with its takeover, and what that means to the operator.
struct TakeoverStatus {
  // The address is empty after an upgrade, whose predecessor is the server's own old process.
  static TakeoverStatus from(const Stats& general, std::string predecessor);

  bool relaying() const { return state == "relaying"; }
  bool copying() const { return state == "copying"; }
  bool done() const { return state == "done"; }
  // Whether the copy will end without the operator.
  bool ends_by_itself() const { return copying() && problem != "no_listing"; }
  bool copied_all() const { return done() && problem == "none" && left_out == 0; }

  // Each is empty if there is nothing to tell.
  std::string explain_problem() const;
  std::string explain_excess() const;
  std::string explain_late_requests() const;
  // A few words for a dashboard, which are empty unless a takeover is under way or the old server is in use.
  std::string headline() const;
  // Lines that say what came of the copy, and what to do next.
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
  uint64_t direct_requests = 0;  // which clients have sent straight to the old server
  uint64_t late_requests = 0;    // those of them since the takeover began
  uint64_t watch_seconds = 0;    // until the old server has been quiet for long enough
  uint64_t excess_bytes = 0;     // by which its items exceed the room here
  bool compresses = false;
};

}  // namespace ringcache::ctl
