#include "ctl/explain/family_checks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <functional>

#include "base/mapping.h"
#include "base/share.h"
#include "cli/units.h"
#include "ctl/explain/read_checks.h"
#include "ctl/figures.h"

namespace ringcache::ctl {
namespace {

using cli::ratio;

// A family's counts are sampled, so fewer misses than this may be chance.
constexpr double kFewestLostReads = 50;
constexpr double kShareOfLostReads = 0.1;

bool is_plain_in_name(unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.'; }

// Turns the name of a family that the server has found by itself into a name that --family accepts.
std::string name_for(std::string prefix) {
  std::ranges::replace_if(prefix, std::not_fn(is_plain_in_name), '_');
  return prefix;
}

// Returns the prefix of a family that the server has found: its name, followed by its delimiter if the server
// has told one.
std::string prefix_of(const StatsRow& family) {
  const double mark = family["delimiter"];
  return mark > ' ' && mark <= '~' ? family.name + static_cast<char>(mark) : family.name;
}

// Returns the --family flag that would name a family which the server has found, quoted for a shell. The
// prefix is cut off at the first character that such a flag cannot carry.
std::string naming_flag(const StatsRow& family) {
  const std::string found = prefix_of(family);
  const std::string prefix(found.begin(), std::ranges::find_if(found, [](unsigned char c) {
                             return std::isgraph(c) == 0 || c == ',' || c == '\'';
                           }));
  const bool is_plain =
      std::ranges::all_of(prefix, [](char c) { return is_plain_in_name(c) || c == ':' || c == '/'; });
  return fmt::format("--family {0}{1}={2}{0}", is_plain ? "" : "'", name_for(family.name),
                     prefix.empty() ? "PREFIX" : prefix);
}

class FamilyChecks {
 public:
  explicit FamilyChecks(const Interval& reads) : reads_(reads) {}

  void run(std::vector<Finding>& findings, std::vector<std::string>& notes) {
    std::vector<Finding> found;
    const auto flood = std::ranges::find(findings, "family_flood", &Finding::name);
    if (flood != findings.end()) advise_limit(*flood);
    for (const StatsRow& family : families_) {
      if (has_idle_reserve(family)) {
        notes.push_back(
            fmt::format("The reserve of the family '{}' protects nothing, since no key has matched it. Check "
                        "its prefix, which is plain text and no pattern.",
                        family.name));
      }
      if (is_at_limit(family) && misses_lost_items(family)) {
        notes.push_back(fmt::format("The {} are at their limit of {}, and {} of their reads miss.",
                                    keys_of(family), short_size(family["limit"]),
                                    percent(family["misses"], gets_of(family))));
      }
      const StatsRow* writer = pusher_of(family);
      const bool is_losing = writer != nullptr || is_full(reads_) || family["evictions"] > 0;
      if (family["outgrown"] > 0 && !is_losing) {
        notes.push_back(outgrowth(family) + " The cache has room for them now.");
      } else if (family["outgrown"] > 0) {
        found.push_back(finding_for("reserve_outgrown", family, writer));
      } else if (writer != nullptr) {
        Finding finding = finding_for("family_pushed_out", family, writer);
        if (flood == findings.end() || flood->subject != writer->name) {
          found.push_back(std::move(finding));
        } else {
          flood->problem += ' ' + finding.problem;
          flood->advice += ' ' + finding.advice;
        }
      }
    }
    findings.insert(findings.begin(), found.begin(), found.end());
  }

 private:
  static double miss_ratio(const StatsRow& family) { return ratio(family["misses"], gets_of(family)); }

  double since_start(const StatsRow& family, std::string_view field) const {
    const auto same = std::ranges::find(since_start_, family.name, &StatsRow::name);
    return same != since_start_.end() ? (*same)[field] : 0;
  }

  // Returns the mean size of the family's items, or of all items if the family has none left.
  double item_size(const StatsRow& family) const {
    if (family["items"] > 0) return family["bytes"] / family["items"];
    return ratio(column_sum(families_, "bytes"), column_sum(families_, "items"));
  }
  double written(const StatsRow& family) const { return family["stores"] * item_size(family); }

  // Estimates how many of the family's misses evictions have caused. The server does not count causes by
  // family, and it forgets why keys left long ago. So the estimate is the larger of two figures: the evicted
  // misses that no other family can account for, and the number of items that the family has lost. If
  // evictions have left next to nothing of the family, all of its misses count.
  double lost_reads(const StatsRow& family) const {
    const double evicted = reads_.count(&Reading::misses, "evicted");
    const double ever_lost = since_start(family, "evictions");
    if (ever_lost == 0) return 0;
    const bool is_gone = miss_ratio(family) > 0.9 && family["items"] < ever_lost / 10 &&
                         ever_lost >= since_start(family, "stores") / 2 &&
                         ever_lost >= since_start(family, "misses") / 100;
    const double proven = evicted - (column_sum(families_, "misses") - family["misses"]);
    const double likely = is_gone ? family["misses"] : family["evictions"];
    const double possible = evicted + reads_.count(&Reading::misses, "unknown");
    return std::min({std::max(proven, likely), possible, family["misses"]});
  }

  bool misses_lost_items(const StatsRow& family) const {
    return lost_reads(family) >= std::max(kShareOfLostReads * gets_of(family), kFewestLostReads);
  }

  // Returns the family whose stores push `family` out, or null. Evictions alone prove no harm: in a
  // look-aside cache every family loses items, stores them again after a miss, and keeps its size.
  const StatsRow* pusher_of(const StatsRow& family) const {
    const bool is_protected = family["reserve"] > 0 && family["outgrown"] == 0;
    if (is_protected || is_at_limit(family) || !is_full(reads_)) return nullptr;
    if (!misses_lost_items(family)) return nullptr;
    const StatsRow& writer = *std::ranges::max_element(
        families_, {}, [&](const StatsRow& each) { return &each == &family ? -1 : written(each); });
    if (&writer == &family || is_at_limit(writer)) return nullptr;
    if (written(writer) <= 2 * written(family) && writer["stores"] <= 4 * family["stores"]) return nullptr;
    const bool is_unread = writer["hits"] < writer["stores"] / 4;
    const bool is_shrinking =
        family["evictions"] > 2 * family["stores"] || family["stores"] < family["misses"] / 4;
    const bool fares_worse = miss_ratio(family) >= std::max(0.5, 3 * miss_ratio(writer));
    return is_unread || is_shrinking || fares_worse ? &writer : nullptr;
  }

  // Returns whether the family has a reserve that protects nothing: the cache evicts, and no key of the
  // family has ever been stored or asked for.
  bool has_idle_reserve(const StatsRow& family) const {
    const double uses = family["items"] + since_start(family, "stores") + since_start(family, "hits") +
                        since_start(family, "misses");
    return family["reserve"] > 0 && uses == 0 && family.name != StatsRow::kOther && is_full(reads_) &&
           reads_.latest().stats.number("evictions") > 0;
  }

  // Returns a sentence on a family that has outgrown its reserve. If its bytes in memory are within the
  // reserve, the cause is its values on flash or a recent loss of items, and the server does not say which.
  std::string outgrowth(const StatsRow& family) const {
    std::string_view cause;
    if (family["bytes"] <= family["reserve"]) {
      cause = !has_extstore(reads_.latest().stats) ? " only because they have lost items in the last minute"
              : since_start(family, "evictions") == 0
                  ? ", and their values on flash count too"
                  : ", and have more on flash or have lost items in the last minute";
    }
    return fmt::format("The {} have outgrown their reserve of {}: they take {} of memory{}.", keys_of(family),
                       short_size(family["reserve"]), short_size(family["bytes"]), cause);
  }

  Finding finding_for(std::string_view name, const StatsRow& family, const StatsRow* writer) {
    Finding finding{.name = name, .subject = family.name};
    if (family["outgrown"] > 0) finding.problem = outgrowth(family) + ' ';
    if (writer == nullptr) {
      finding.problem += "So any of them may be evicted.";
    } else {
      finding.problem += fmt::format(
          "The {} are being pushed out: they are evicted and {} of their reads miss, while {} are {} of the "
          "stores.",
          keys_of(family), percent(family["misses"], gets_of(family)), keys_of(*writer),
          percent((*writer)["stores"], column_sum(families_, "stores")));
      finding.figures.emplace_back("share_of_its_reads", miss_ratio(family));
    }
    advise(family, writer, finding);
    return finding;
  }

  // Returns the bytes to suggest as a reserve: twice what the family would take if it had lost nothing, and
  // at least a tenth of the cache. Other families use whatever a reserve leaves unused, so a generous one
  // costs nothing.
  double wanted_reserve(const StatsRow& family) const {
    const double kept = 1 - ratio(lost_reads(family), gets_of(family));
    const double most_items = family["items"] + since_start(family, "evictions");
    const double items = kept > 0.1 ? std::min(family["items"] / kept, most_items) : most_items;
    return std::max({2 * items * item_size(family), 2 * family["reserve"], memory_limit_ / 10});
  }

  void advise(const StatsRow& family, const StatsRow* writer, Finding& finding) {
    const double wanted = std::ceil(wanted_reserve(family) / kMiB);
    const double within_memory = std::floor((unreserved_ + family["reserve"]) / kMiB);
    const double within_limit = family["limit"] > 0 ? std::floor(family["limit"] / kMiB) : wanted;
    const double megabytes = std::min({wanted, within_memory, within_limit});
    if (megabytes * kMiB > family["reserve"]) {
      unreserved_ -= megabytes * kMiB - family["reserve"];
      finding.advice = fmt::format(
          "Keep the {} with {}--family-reserve {}={:.0f}m, or the same under [families] in the config "
          "file and a reload.",
          keys_of(family), naming_flags(family, writer), name_for(family.name), megabytes);
      finding.figures.emplace_back("suggested_reserve_megabytes", megabytes);
    }
    if (megabytes == wanted) return;
    finding.advice +=
        fmt::format("{}To be safe, the {} need a reserve of {:.0f}m, which does not fit: {}{}{}.",
                    finding.advice.empty() ? "" : " ", keys_of(family), wanted,
                    within_limit < wanted ? "raise their --family-limit to as much" : "",
                    std::max(within_limit, within_memory) < wanted ? ", and " : "",
                    within_memory < wanted
                        ? "raise -m or lower another reserve, since reserves may take three quarters of -m"
                        : "");
  }

  // Adds a limit for the flooding family to the finding's advice. The limit is half of what the family holds
  // and at most a quarter of the cache, but never below the family's reserve.
  void advise_limit(Finding& flood) const {
    const StatsRow& family = *std::ranges::find(families_, flood.subject, &StatsRow::name);
    const double megabytes =
        std::ceil(std::max(std::min(family["bytes"] / 2, memory_limit_ / 4), family["reserve"]) / kMiB);
    if (megabytes * kMiB >= family["bytes"]) return;
    const StatsRow& most_read = *std::ranges::max_element(
        families_, {}, [&](const StatsRow& each) { return &each == &family ? -1 : gets_of(each); });
    flood.advice += fmt::format(" Or confine the {} with {}--family-limit {}={:.0f}m.", keys_of(family),
                                naming_flags(family, &most_read), name_for(family.name), megabytes);
    flood.figures.emplace_back("suggested_limit_megabytes", megabytes);
  }

  // Returns the --family flags that must come before a share can be given to `family`, or nothing if the
  // operator has named families already. `rival` is named too if its keys would otherwise count as those of
  // `family`.
  std::string naming_flags(const StatsRow& family, const StatsRow* rival) const {
    if (reads_.latest().settings.number("families") > 0) return {};
    const bool is_other = family.name == StatsRow::kOther;
    std::string flags = is_other ? "" : naming_flag(family) + ' ';
    if (rival != nullptr && rival->name != StatsRow::kOther &&
        (is_other || rival->name.starts_with(prefix_of(family))))
      flags += naming_flag(*rival) + ' ';
    return flags;
  }

  const Interval& reads_;
  const std::vector<StatsRow> families_ = reads_.families();
  const std::vector<StatsRow> since_start_ = Interval(reads_.latest()).families();
  const double memory_limit_ = reads_.latest().stats.number("limit_maxbytes");
  // The bytes that are left for further reserves, after those in force and those suggested so far.
  double unreserved_ = static_cast<double>(kMostReserves.of(static_cast<uint64_t>(memory_limit_))) -
                       column_sum(families_, "reserve");
};

}  // namespace

void check_families(const Interval& reads, std::vector<Finding>& findings, std::vector<std::string>& notes) {
  FamilyChecks(reads).run(findings, notes);
}

}  // namespace ringcache::ctl
