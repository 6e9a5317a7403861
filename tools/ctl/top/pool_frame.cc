#include "ctl/top/pool_frame.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/escape.h"
#include "cli/table.h"
#include "cli/units.h"
#include "ctl/explain/outliers.h"
#include "ctl/figures.h"
#include "ctl/server/interval.h"
#include "ctl/takeover_status.h"

namespace ringcache::ctl {
namespace {

using cli::ratio;

// A row of a pool's overview, for one server or for several.
class PoolRow {
 public:
  void add(const Interval& interval) {
    bytes_ += bytes_in_memory(interval.latest());
    limit_ += interval.latest().stats.number("limit_maxbytes");
    connections_ += interval.latest().stats.number("curr_connections");
    if (interval.is_since_start()) return;
    requests_ = requests_.value_or(0) + ratio(interval.requests(), interval.seconds());
    evictions_ = evictions_.value_or(0) + ratio(interval.count("evictions"), interval.seconds());
    gets_ += ratio(interval.gets(), interval.seconds());
    hits_ += ratio(interval.count("get_hits"), interval.seconds());
  }

  cli::Cells cells(const std::string& name) const {
    return {name,
            per_second(requests_),
            percent(hits_, gets_),
            short_size(limit_),
            percent(bytes_, limit_),
            per_second(evictions_),
            whole_number(connections_)};
  }

 private:
  std::optional<double> requests_;
  std::optional<double> evictions_;
  double gets_ = 0;
  double hits_ = 0;
  double bytes_ = 0;
  double limit_ = 0;
  double connections_ = 0;
};

// Adds the outliers and then the table of servers. The outliers come first because a large pool's table runs
// off the screen.
void add_pool_overview(const std::vector<Observation>& pool, std::vector<std::string>& lines) {
  const std::vector<std::vector<Finding>> outliers = find_outliers(pool);
  std::vector<cli::Cells> table = {{"server", "requests", "hits", "memory", "used", "evicted", "conns"}, {}};
  PoolRow all;
  for (size_t index = 0; index < pool.size(); ++index) {
    const Observation& server = pool[index];
    for (const Finding& finding : outliers[index]) lines.push_back(server.server + ": " + finding.problem);
    if (!server.latest) {
      table.push_back({server.server, "down"});
      continue;
    }
    PoolRow row;
    row.add(Interval::of(server));
    all.add(Interval::of(server));
    table.push_back(row.cells(server.server));
    if (!outliers[index].empty()) table.back().emplace_back("!");
  }
  table[1] = all.cells("all");
  if (!lines.back().empty()) lines.emplace_back();
  std::ranges::move(cli::aligned(std::move(table), "<>"), std::back_inserter(lines));
}

}  // namespace

std::vector<std::string> pool_lines(const std::vector<Observation>& pool, const View& view) {
  std::vector<std::string> lines(2);
  std::vector<const Observation*> up;
  for (const Observation& server : pool) {
    if (server.latest) {
      up.push_back(&server);
      const std::string takeover = TakeoverStatus::from(server.latest->stats, "").headline();
      if (!takeover.empty()) lines.push_back(fmt::format("{}: {}", server.server, takeover));
    } else {
      lines.push_back(
          fmt::format("{} is down: {}", server.server, without_server(server.trouble, server.server)));
    }
  }
  lines.front() = fmt::format("pool   {} of {} servers up", up.size(), pool.size());
  if (view.lines == nullptr) {
    add_pool_overview(pool, lines);
  } else if (!up.empty()) {
    if (!lines.back().empty()) lines.emplace_back();
    std::ranges::move(view.lines(up), std::back_inserter(lines));
  }
  for (std::string& line : lines) line = printable(line);
  return lines;
}

}  // namespace ringcache::ctl
