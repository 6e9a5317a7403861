#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "base/escape.h"
#include "cli/files.h"
#include "cli/json.h"
#include "cli/table.h"
#include "ctl/commands.h"
#include "ctl/explain/outliers.h"
#include "ctl/failures.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {
namespace {

cli::Json stats_json(const Stats& stats) {
  // Appending takes constant time, whereas inserting by name searches all earlier rows.
  cli::Json::object_t json;
  for (const auto& [name, value] : stats.rows) {
    // A field keeps one type, even where a version such as 1.6 could pass for a number.
    const bool is_text = name.ends_with("version") || name.ends_with(":key");
    json.emplace_back(name, is_text ? cli::Json(value) : cli::number_or_text(value));
  }
  return json;
}

std::string stats_table(const Stats& stats) {
  constexpr size_t kWidest = 40;
  size_t width = 0;
  for (const auto& row : stats.rows) width = std::max(width, std::min(row.first.size(), kWidest));
  std::string text;
  for (const auto& [name, value] : stats.rows) {
    text += fmt::format("{:<{}}  {}\n", printable(name), width, printable(value));
  }
  return text;
}

Stats stats_of_group(const Connector& server, const std::string& group) {
  Stats stats = server.open().stats(group);
  if (stats.refusal.empty()) return stats;
  throw std::runtime_error(fmt::format("{}: no stats for '{}': {}", server.name(), group, stats.refusal));
}

using PoolStats = std::vector<Answer<Stats>>;
using Outliers = std::vector<std::vector<Finding>>;

cli::Json pool_stats_json(const PoolStats& answers, const Outliers& outliers) {
  cli::Json servers = cli::Json::array();
  for (const auto& [server, stats, error] : answers) {
    servers.push_back({{"server", server},
                       {"error", stats ? cli::Json() : cli::Json(error)},
                       {"stats", stats ? stats_json(*stats) : cli::Json()},
                       {"findings", outliers[servers.size()]}});
  }
  return {{"servers", servers}};
}

// Returns a table with a column for each server and a row for each stat that any of them has, followed by the
// outliers.
std::string pool_stats_table(const PoolStats& answers, const Outliers& outliers) {
  std::vector<cli::Cells> table(1, cli::Cells(answers.size() + 1));
  std::map<std::string_view, size_t> places;
  std::string remarks;
  for (size_t index = 0; index < answers.size(); ++index) {
    const auto& [server, stats, error] = answers[index];
    table[0][index + 1] = server;
    for (const Finding& finding : outliers[index])
      remarks += printable(server + ": " + finding.problem) + '\n';
    if (!stats) continue;
    for (const auto& [name, value] : stats->rows) {
      const auto [place, is_new] = places.emplace(name, table.size());
      if (is_new) table.emplace_back(answers.size() + 1, "-").front() = name;
      table[place->second][index + 1] = value;
    }
  }
  if (places.empty()) return {};
  return fmt::format("{}{}{}", cli::as_lines(cli::aligned(std::move(table), "<>")),
                     remarks.empty() ? "" : "\n", remarks);
}

// Prints a pool's stats. Outliers are looked for only in the general stats, by the counts since each server's
// start.
ExitStatus show_pool_stats(const CommandLine& line) {
  PoolStats answers;
  std::vector<Observation> observations;
  for (auto& [server, reading, error] : Pool(line.target, line.pool).ask_all([&](const Connector& each) {
         return line.group.empty() ? StatsReader(each).read(Reading::kSettings)
                                   : Reading{.stats = stats_of_group(each, line.group)};
       })) {
    answers.push_back({server, reading ? std::optional(reading->stats) : std::nullopt, error});
    observations.push_back({.latest = line.group.empty() ? std::move(reading) : std::nullopt});
  }
  const Outliers outliers = find_outliers(observations);
  cli::print(line.json ? cli::json_line(pool_stats_json(answers, outliers))
                       : pool_stats_table(answers, outliers));
  return status_of_pool(report_failures(answers), answers.size());
}

}  // namespace

ExitStatus show_stats(const CommandLine& line) {
  if (!line.pool.empty()) return show_pool_stats(line);
  const Stats stats = stats_of_group(Connector(line.target), line.group);
  cli::print(line.json ? cli::json_line(stats_json(stats)) : stats_table(stats));
  return kDone;
}

}  // namespace ringcache::ctl
