#pragma once

#include <optional>

#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

namespace ringcache::ctl {

struct Diagnosis {
  // The counts by which the reads were judged.
  enum class Basis { kWatch, kSinceStart, kNone };

  static constexpr unsigned kGroupsNeeded =
      Reading::kSettings | Reading::kFamilies | Reading::kMisses | Reading::kSizing | Reading::kClients |
      Reading::kConnections | Reading::kLatency | Reading::kHotKeys | Reading::kKeyDetails | Reading::kDelays;

  std::vector<Finding> findings;   // causes before their effects; none if it is healthy
  std::string summary;             // in place of findings
  std::vector<std::string> notes;  // on what could not be known, or is no trouble now
  Basis basis = Basis::kNone;
  double gets = 0;
  double hits = 0;
};

// A pure function of two readings of one server, and of its `stats conns` from between them.
Diagnosis diagnose(const Reading& earlier, const Reading& latest, const Stats& midway_connections = {});
// For a server that could not be read, from the error.
Finding diagnose_failure(const std::string& trouble);

}  // namespace ringcache::ctl
