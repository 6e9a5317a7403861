#include "ctl/explain/read_checks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/mapping.h"
#include "cli/units.h"
#include "ctl/figures.h"

namespace ringcache::ctl {
namespace {

using cli::ratio;

// These are shares of the gets. Fewer misses than kFewMisses are no trouble, and more than kManyMisses are.
constexpr double kFewMisses = 0.02;
constexpr double kManyMisses = 0.10;
// More memory is advised if it would raise the hit ratio by at least this much.
constexpr double kWorthwhileGain = 0.05;
// Misses are sampled, so a smaller count may be chance.
constexpr double kFewestMisses = 100;

// Returns whether items seem to expire as they are stored. Items that lived for even one second would leave
// more of themselves behind, or earn more hits, than these bounds.
bool expire_at_once(double stores, double items, double hits) {
  return items < stores / 20 && hits < stores / 50;
}

// What more memory would buy.
struct Growth {
  double factor = 0;  // of the present size
  double gain = 0;    // in hits
};

class ReadChecks {
 public:
  explicit ReadChecks(const Interval& reads) : reads_(reads), families_(reads.families()) {}

  std::vector<Finding> findings() const {
    std::vector<Finding> found;
    if (!is_sampled_) {
      guess_at_memory(found);
    } else if (is_short_of_room()) {
      judge_memory(found);
    }
    const double expired = is_sampled_ ? missed("expired") : reads_.count("get_expired");
    if (auto finding = judge_expiry(expired))
      found.insert(expired > missed("evicted") ? found.begin() : found.end(), std::move(*finding));
    if (missed("deleted") > gets_ / 2) found.push_back(deletes_finding());
    return found;
  }

  std::string description() const {
    constexpr std::pair<const char*, const char*> kCauses[] = {
        {"unknown", "that were never stored or went long ago"},
        {"deleted", "that clients have deleted"},
        {"expired", "that have expired"},
        {"evicted", "that were evicted"},
        {"flushed", "that were flushed"}};
    std::string text = fmt::format(
        "{} of {} reads hit {}.", percent(hits_, gets_), whole_number(gets_),
        reads_.is_since_start() ? "since the start" : fmt::format("in {}", rough_time(reads_.seconds())));
    if (!is_sampled_ && are_many(misses_, kManyMisses) && reads_.count("evictions") > 0)
      return text + " It evicts, so it may be too small.";
    for (const auto& [cause, keys] : kCauses) {
      if (misses_ >= kManyMisses * gets_ && missed(cause) > misses_ / 2)
        return fmt::format("{} Most misses are of keys {}.{}", text, keys, where_reads_miss());
    }
    return text;
  }

 private:
  double missed(std::string_view cause) const {
    return std::min(reads_.count(&Reading::misses, cause), misses_);
  }
  bool are_many(double misses, double share) const {
    return misses >= std::max(share * gets_, kFewestMisses);
  }

  // Returns the family with the most misses, or null if no family has any.
  const StatsRow* most_missed_family() const {
    const auto most =
        std::ranges::max_element(families_, {}, [](const StatsRow& family) { return family["misses"]; });
    return most != families_.end() && (*most)["misses"] > 0 ? &*most : nullptr;
  }

  // Returns a sentence that names the family with the most misses, after a space, or an empty string.
  std::string where_reads_miss() const {
    const StatsRow* family = most_missed_family();
    if (family == nullptr) return {};
    return fmt::format(" {} of the misses are of {}.",
                       percent((*family)["misses"], column_sum(families_, "misses")), keys_of(*family));
  }

  Finding deletes_finding() const {
    const StatsRow* family = most_missed_family();
    return {.name = "many_deletes",
            .subject = family != nullptr ? family->name : "",
            .problem = fmt::format("{} of reads miss because clients have deleted their items.{}",
                                   percent(missed("deleted"), gets_), where_reads_miss()),
            .advice =
                "Find what deletes them, and have it delete fewer or store the new values instead. More "
                "memory would not help.",
            .figures = {{"share_of_reads", ratio(missed("deleted"), gets_)}}};
  }

  bool is_short_of_room() const { return is_full(reads_) && are_many(missed("evicted"), kFewMisses); }

  // Estimates the hits that `factor` times the memory would add. The server samples hits at other sizes apart
  // from the causes of misses, so the estimate is capped at the misses that more memory could have spared.
  Growth growth(int factor) const {
    const double more = reads_.count(&Reading::sizing, fmt::format("hits_at_{}00", factor)) -
                        reads_.count(&Reading::sizing, "hits_at_100");
    const double scaled = ratio(more, reads_.count(&Reading::sizing, "gets")) * gets_;
    const double avoidable = std::min(missed("evicted") + missed("unknown"), misses_);
    return {static_cast<double>(factor), std::clamp(scaled, 0.0, avoidable)};
  }

  // Returns twice the memory if that brings most of the gain, and otherwise four times. Returns nothing if
  // neither is worth its cost.
  std::optional<Growth> best_growth() const {
    const Growth twice = growth(2);
    const Growth most = growth(4);
    const Growth best = twice.gain >= 0.8 * most.gain ? twice : most;
    const bool halves_misses = best.gain >= std::max(misses_ / 2, kFewMisses * gets_);
    return best.gain >= kWorthwhileGain * gets_ || halves_misses ? std::optional(best) : std::nullopt;
  }

  double megabytes(double factor) const {
    return std::ceil(factor * reads_.latest().stats.number("limit_maxbytes") / kMiB);
  }

  std::string prospect(const Growth& growth) const {
    const double flash = reads_.latest().stats.number("extstore_limit_maxbytes");
    return fmt::format("-m {:.0f}{} would raise the hit ratio from {} to about {:.0f}%",
                       megabytes(growth.factor),
                       flash > 0 ? fmt::format(" with {} of flash", short_size(growth.factor * flash)) : "",
                       percent(hits_, gets_), 100 * ratio(hits_ + growth.gain, gets_));
  }

  void judge_memory(std::vector<Finding>& found) const {
    const std::optional<Growth> best = best_growth();
    if (const StatsRow* flood = flooding_family()) {
      // If the flood holds under half of the cache, stopping it would less than double the room of the rest.
      // The cache is then too small anyway if four times the memory gains much more than twice does.
      const bool is_small_anyway = best && (*flood)["bytes"] < column_sum(families_, "bytes") / 2 &&
                                   growth(4).gain - growth(2).gain >= 2 * kWorthwhileGain * gets_;
      found.push_back(flood_finding(*flood));
      if (!is_small_anyway) {
        if (best)
          found.back().advice += fmt::format(" If the {} must stay, {}.", keys_of(*flood), prospect(*best));
        return;
      }
    }
    const std::string evicted =
        fmt::format("{} of reads miss because their items were evicted", percent(missed("evicted"), gets_));
    if (best) {
      found.push_back({.name = "too_small",
                       .problem = fmt::format("The cache is too small: {}.", evicted),
                       .advice = fmt::format("Give it {} the memory: {}.",
                                             best->factor == 2 ? "twice" : "four times", prospect(*best)),
                       .figures = {{"suggested_megabytes", megabytes(best->factor)},
                                   {"expected_hit_ratio", ratio(hits_ + best->gain, gets_)}}});
    } else if (are_many(missed("evicted"), kManyMisses)) {
      found.push_back(
          {.name = "memory_would_not_help",
           .problem = fmt::format("{}, but more memory would not help: four times as much would hit "
                                  "about {:.0f}% of the time.",
                                  evicted, 100 * ratio(hits_ + growth(4).gain, gets_)),
           .advice = "Reads range over far more than fits, as in a scan. Cache less, or add a flash "
                     "tier that holds it all."});
    }
  }

  // Returns the largest family that takes much room, is written far more than it is read, and makes the
  // others miss. Returns null if there is none.
  const StatsRow* flooding_family() const {
    const auto written = [](const StatsRow& family) {
      return family["stores"] * ratio(family["bytes"], family["items"]);
    };
    double all_written = 0;
    for (const StatsRow& family : families_) all_written += written(family);
    const StatsRow* worst = nullptr;
    for (const StatsRow& family : families_) {
      const auto rest = [&](const char* field) { return column_sum(families_, field) - family[field]; };
      const double room = ratio(family["bytes"], column_sum(families_, "bytes"));
      const bool is_heavy = room >= 0.5 || (room >= 0.15 && written(family) >= all_written / 3);
      const bool is_unread = family["hits"] < family["stores"] / 4 &&
                             ratio(family["hits"], column_sum(families_, "hits")) < room / 3;
      const bool does_harm = are_many(missed("evicted") - family["misses"], kFewMisses) ||
                             (rest("evictions") > 0 && are_many(rest("misses"), kFewMisses));
      if (is_heavy && is_unread && does_harm && (worst == nullptr || family["bytes"] > (*worst)["bytes"]))
        worst = &family;
    }
    return worst;
  }

  Finding flood_finding(const StatsRow& family) const {
    const auto share = [&](const char* field) { return ratio(family[field], column_sum(families_, field)); };
    std::string problem = fmt::format(
        "A flood of {} is crowding out the rest. They are {:.0f}% of the stores and hold {:.0f}% of the "
        "cache, but earn {:.0f}% of the hits, while {} of reads miss because their items were evicted.",
        keys_of(family), 100 * share("stores"), 100 * share("bytes"), 100 * share("hits"),
        percent(missed("evicted"), gets_));
    const std::vector<StatsRow> clients = reads_.clients();
    for (const StatsRow& client : clients) {
      if (client.name != StatsRow::kOther && client["bytes_read"] > column_sum(clients, "bytes_read") / 2)
        problem += fmt::format(" Most of the bytes come from {}.", client.name);
    }
    return {.name = "family_flood",
            .subject = family.name,
            .problem = problem,
            .advice = fmt::format(
                "Stop what writes the {}, or give them a short expiry time or a cache of their own.",
                keys_of(family)),
            .figures = {{"share_of_stores", share("stores")},
                        {"share_of_bytes", share("bytes")},
                        {"share_of_hits", share("hits")}}};
  }

  // Guesses at a lack of memory for a server that has only memcached's stats. Those tell no more than how
  // many evicted items had been read at least once.
  void guess_at_memory(std::vector<Finding>& found) const {
    const double evictions = reads_.count("evictions");
    const double once_read = evictions - reads_.count("evicted_unfetched");
    if (!are_many(misses_, kManyMisses) || !are_many(once_read, kFewMisses) || once_read < evictions / 10)
      return;
    found.push_back(
        {.name = "too_small",
         .problem = fmt::format("The cache is probably too small: {} of reads miss, and it has evicted "
                                "{} items that had been read.",
                                percent(misses_, gets_), whole_number(once_read)),
         .advice = fmt::format("Try -m {:.0f}, and see whether the hit ratio rises.", megabytes(2)),
         .figures = {{"suggested_megabytes", megabytes(2)}}});
  }

  // Returns a finding if many reads miss because their items have expired, and names the family at fault if
  // it can. The server does not count causes by family. But if a family has more misses than all other causes
  // explain, the rest must be of expired keys. Failing that proof, the likeliest family is the one that
  // stores again what it has missed.
  std::optional<Finding> judge_expiry(double expired) const {
    const auto proven = [&](const StatsRow& family) { return family["misses"] - (misses_ - expired); };
    const auto likely = [&](const StatsRow& family) {
      return std::min(family["misses"], family["stores"] - family["evictions"]);
    };
    const auto suspect = std::ranges::max_element(
        families_, {}, [&](const StatsRow& family) { return std::max(proven(family), likely(family)); });
    const bool is_proven = suspect != families_.end() && proven(*suspect) >= expired / 2;
    const bool is_likely = suspect != families_.end() && likely(*suspect) >= expired / 2;
    const bool hurts_family = is_proven && proven(*suspect) >= gets_of(*suspect) / 4;
    if (!are_many(expired, hurts_family ? kFewMisses : kManyMisses)) return std::nullopt;

    const bool at_once =
        is_proven || is_likely
            ? expire_at_once((*suspect)["stores"], (*suspect)["items"], (*suspect)["hits"])
            : expire_at_once(reads_.count("cmd_set"), reads_.latest().stats.number("curr_items"), hits_);
    Finding finding{.name = "short_expiry",
                    .problem = fmt::format("{}: {} of reads miss because their items have expired.",
                                           at_once ? "Items seem to expire as soon as they are stored"
                                                   : "Expiry times are too short",
                                           percent(expired, gets_)),
                    .advice = at_once ? "An expiry time over 30 days (2592000 seconds) is taken as a Unix "
                                        "time, so a span that long has already passed, like a negative one. "
                                        "Give at most 30 days, a Unix time to come, or 0 for never."
                                      : "Store them with a longer expiry time, if they may be that old. More "
                                        "memory would not help.",
                    .figures = {{"share_of_reads", ratio(expired, gets_)}}};
    if (is_proven || is_likely) {
      finding.subject = suspect->name;
      finding.problem += fmt::format(" Most are {}{}, where {} of reads miss.", is_proven ? "" : "probably ",
                                     keys_of(*suspect), percent((*suspect)["misses"], gets_of(*suspect)));
    }
    return finding;
  }

  const Interval& reads_;
  const std::vector<StatsRow> families_;
  const bool is_sampled_ = !reads_.latest().misses.rows.empty();
  const double gets_ = reads_.gets();
  const double hits_ = reads_.count("get_hits");
  const double misses_ = gets_ - hits_;
};

}  // namespace

std::string keys_of(const StatsRow& family) {
  return family.name == StatsRow::kOther ? "keys that are in no family"
                                         : fmt::format("keys of the family '{}'", family.name);
}

double gets_of(const StatsRow& family) { return family["hits"] + family["misses"]; }

// Evictions by a family at its own limit do not show that memory is short.
bool is_full(const Interval& reads) {
  const Stats& stats = reads.latest().stats;
  if (stats.number("memory_free_page_bytes") < stats.number("limit_maxbytes") / 8) return true;
  const std::vector<StatsRow> families = reads.families();
  return !reads.is_since_start() && reads.count("evictions") > 0 &&
         std::ranges::none_of(families, is_at_limit);
}

bool is_at_limit(const StatsRow& family) {
  return family["limit"] > 0 && family["bytes"] >= 0.9 * family["limit"];
}

std::vector<Finding> check_reads(const Interval& reads) { return ReadChecks(reads).findings(); }

std::string describe_reads(const Interval& reads) { return ReadChecks(reads).description(); }

}  // namespace ringcache::ctl
