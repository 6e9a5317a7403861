#pragma once

#include <fmt/core.h>

#include <map>

#include "base/mapping.h"
#include "ctl/explain/finding.h"
#include "ctl/server/reading.h"

// Readings of imagined servers, for the tests of what ringcache-ctl makes of them.
namespace ringcache::ctl {

using Figures = std::map<std::string, double>;

// Replaces rows or adds them.
inline void put(Stats& stats, const Figures& figures) {
  for (const auto& figure : figures) {
    std::erase_if(stats.rows, [&](const auto& row) { return row.first == figure.first; });
    stats.rows.emplace_back(figure.first, fmt::format("{:.0f}", figure.second));
  }
}

inline void put_row(Stats& stats, const std::string& name, const Figures& fields) {
  for (const auto& [field, value] : fields) put(stats, {{name + ':' + field, value}});
}

// A server of 64 MiB that has been up for a day, and has counted nothing.
inline Reading idle_reading(int second) {
  Reading reading{.time = second * kSecond};
  put(reading.stats, {{"uptime", 86400 + second},
                      {"time", 1e9 + second},
                      {"threads", 4},
                      {"max_connections", 1024},
                      {"limit_maxbytes", 64 * kMiB},
                      {"memory_free_page_bytes", 0}});
  put(reading.misses, {{"unknown", 0}});
  put_row(reading.clients, "other", {{"requests", 0}});
  return reading;
}

// Such as "family_flood:crawl too_small".
inline std::string names_of(const std::vector<Finding>& findings) {
  std::string names;
  for (const Finding& finding : findings) {
    names.append(names.empty() ? "" : " ").append(finding.name);
    if (!finding.subject.empty()) names += ':' + finding.subject;
  }
  return names;
}

}  // namespace ringcache::ctl
