#include "ctl/top/keys_view.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/escape.h"
#include "ctl/figures.h"
#include "ctl/key_text.h"
#include "ctl/server/interval.h"

namespace ringcache::ctl {
namespace {

struct RankedKey {
  double rank;
  std::string figures;
  std::string key;
};

std::vector<RankedKey> keys_by_rate(const Stats& group) {
  std::vector<RankedKey> keys;
  keys.reserve(group.rows.size());
  for (const auto& [key, rate] : group.rows)
    keys.push_back({stat_number(rate), per_second(stat_number(rate)), percent_decoded(key).value_or(key)});
  return keys;
}

std::vector<RankedKey> keys_by_bytes(const Stats& group) {
  std::vector<RankedKey> keys;
  for (const StatsRow& row : stats_rows(group))
    keys.push_back({row["bytes"], per_second(row["bytes"], short_size), row.name});
  return keys;
}

std::vector<RankedKey> keys_by_clients(const Stats& group) {
  std::vector<RankedKey> keys;
  for (const StatsRow& row : stats_rows(group)) {
    keys.push_back(
        {row["clients"],
         fmt::format("{:>4} clients, {} ago", whole_number(row["clients"]), rough_time(row["seconds_ago"])),
         row.name});
  }
  return keys;
}

struct KeyRanking {
  std::string_view title;
  Stats Reading::* group;
  std::vector<RankedKey> (*keys)(const Stats&);
};

void add_ranking(const KeyRanking& ranking, const std::vector<const Observation*>& servers,
                 std::vector<std::string>& lines) {
  // With this many keys each, all four rankings fit on a screen of 24 rows.
  constexpr size_t kKeysShown = 4;
  std::vector<std::pair<double, std::string>> rows;
  std::string_view absence = "none just now";
  for (const Observation* server : servers) {
    const Stats& group = (*server->latest).*ranking.group;
    if (!group.refusal.empty())
      absence = group.refusal.starts_with("CLIENT_ERROR") ? "turned off (-X)" : "not offered";
    const std::string place = servers.size() > 1 ? server->server + "  " : "";
    for (const RankedKey& each : ranking.keys(group))
      rows.emplace_back(-each.rank, fmt::format("{:>12}  {}{}", each.figures, place, shown_key(each.key)));
  }
  std::ranges::sort(rows);
  rows.resize(std::min(rows.size(), kKeysShown));
  lines.push_back(rows.empty() ? fmt::format("{}: {}", ranking.title, absence) : std::string(ranking.title));
  for (auto& row : rows) lines.push_back(std::move(row.second));
}

}  // namespace

std::vector<std::string> keys_view(const std::vector<const Observation*>& servers) {
  constexpr KeyRanking kRankings[] = {{"hot keys by requests", &Reading::hot_keys, keys_by_rate},
                                      {"hot keys by bytes", &Reading::hot_bytes, keys_by_bytes},
                                      {"hot keys by misses", &Reading::hot_misses, keys_by_rate},
                                      {"stampedes", &Reading::stampedes, keys_by_clients}};
  std::vector<std::string> lines;
  for (const KeyRanking& ranking : kRankings) add_ranking(ranking, servers, lines);
  return lines;
}

}  // namespace ringcache::ctl
