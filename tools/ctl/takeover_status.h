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

  // Empty if there is no problem.
  std::string explain_problem() const;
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
};

}  // namespace ringcache::ctl
