#pragma once

#include <optional>

#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

namespace ringcache::ctl {

// What `explain` has found out about one server.
struct Diagnosis {
  // The counts by which the reads were judged.
  enum class Basis { kWatch, kSinceStart, kNone };

  static constexpr unsigned kGroupsNeeded =
      Reading::kSettings | Reading::kFamilies | Reading::kMisses | Reading::kSizing | Reading::kClients |
      Reading::kConnections | Reading::kLatency | Reading::kHotKeys | Reading::kKeyDetails | Reading::kDelays;

  std::vector<Finding> findings;  // causes before their effects; none if it is healthy
  // A few sentences on the server's health. They are empty if there are findings.
  std::string summary;
  // Sentences on what could not be known, or on what is no trouble now.
  std::vector<std::string> notes;
  Basis basis = Basis::kNone;
  double gets = 0;
  double hits = 0;
};

// Diagnoses a server from two readings and from its `stats conns` between them. The result depends on the
// arguments alone.
Diagnosis diagnose(const Reading& earlier, const Reading& latest, const Stats& midway_connections = {});
// Returns the finding for a server that could not be read. `trouble` is the error's text.
Finding diagnose_failure(const std::string& trouble);

}  // namespace ringcache::ctl
