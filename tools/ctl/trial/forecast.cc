#include "ctl/trial/forecast.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "cli/units.h"
#include "ctl/figures.h"

namespace ringcache::ctl::trial {
namespace {

constexpr double kLeastReads = 1000;
// These bound the share of the log that may be lost. Lost lines make a gain uncertain in proportion to its
// size. So between the two shares a prediction is given only if that uncertainty is at most kMostBlur of the
// reads.
constexpr double kMostLinesLost = 0.6;
constexpr double kMostLinesLostForAnyGain = 0.2;
constexpr double kMostBlur = 0.02;
constexpr double kMostSamplingError = 0.02;
constexpr double kErrorOfMethod = 0.015;
// A loss of less than this share of the reads counts as the same hits.
constexpr double kSameHits = 0.001;
// Student's t for 95%, with one degree of freedom less than there are groups.
constexpr double kStudentsT = 2.13;
static_assert(Replay::kGroups == 16);

// Scales the result of a replay up to the hits of the whole server.
//
// Only the difference between the replay and the real server is scaled. A hot key hits in both, so the
// estimate does not depend on whether the sample happens to include that key.
class Estimator {
 public:
  Estimator(const Sample& sample, const Watched& watched) : sample_(sample), watched_(watched) {
    // memcached's log shows these commands as reads too, so they are among the sample's reads.
    double lookups = watched.reads();
    for (const std::string_view command : {"touch", "incr", "decr", "delete"}) {
      lookups += watched.growth(fmt::format("{}_misses", command));
      if (command != "delete" || !watched.logs_deletions)
        lookups += watched.growth(fmt::format("{}_hits", command));
    }
    per_sampled_read_ = cli::ratio(lookups, static_cast<double>(sample.read_count()) * sample.share());
  }

  // Returns the first slice of the watch whose hits count. A replay begins with only the items that the
  // server had kept, so it understates a cache that keeps more, until it has filled up or has met nearly all
  // keys. Returns nothing if that took more than three quarters of the watch.
  std::optional<size_t> first_slice(const Replay& replay) const {
    constexpr size_t kHalf = Demand::kSlices / 2;
    constexpr size_t kLatest = Demand::kSlices * 3 / 4;
    constexpr double kMostUnknown = 0.01;
    if (has_kept_all()) return 0;
    if (replay.renewed_from <= kLatest) return std::max(replay.renewed_from, kHalf);
    if (replay.full_from <= kLatest || unknown_hits(replay, kLatest) <= kMostUnknown * watched_.reads())
      return kLatest;
    return std::nullopt;
  }

  // Estimates the hits gained from the slice `first` on, for the family `only` or else for all families. The
  // result's `reads` and `observed` are 0, for the caller to add.
  Hits gain(const Replay& replay, size_t first, std::optional<size_t> only) const {
    std::array<double, Replay::kGroups> groups{};
    for (const Replay::Slice& slice : std::span(replay.slices).subspan(first)) {
      for (size_t family = 0; family < slice.more_hits.size(); ++family) {
        for (size_t group = 0; group < groups.size() && only.value_or(family) == family; ++group)
          groups[group] += static_cast<double>(slice.more_hits[family][group]) * weight(first);
      }
    }
    Hits hits{.gained = std::reduce(groups.begin(), groups.end())};
    constexpr double kCount = Replay::kGroups;
    for (const double group : groups) hits.variance += std::pow(group - hits.gained / kCount, 2);
    hits.variance *= kCount / (kCount - 1) * (1 - sample_.share());
    hits.bias = watched_.share_lost() * std::abs(hits.gained);
    if (!only && !has_kept_all() && replay.full_from > first) hits.bias += unknown_hits(replay, first);
    return hits;
  }

 private:
  // Returns whether the server had never evicted, so that its listing had every item that any cache could
  // have had. Fewer total items than current ones show that the stats were reset, and then the count of
  // evictions proves nothing.
  bool has_kept_all() const {
    return watched_.before.count("evictions") == 0 &&
           watched_.before.number("total_items") >= watched_.before.number("curr_items");
  }
  // Returns how many reads of the whole watch one sampled read stands for, if only the slices from `first` on
  // count.
  double weight(size_t first) const {
    return per_sampled_read_ * Demand::kSlices / static_cast<double>(Demand::kSlices - first);
  }
  // Estimates the misses of keys that the replay had never met. A cache that had run for longer might have
  // held those keys.
  double unknown_hits(const Replay& replay, size_t first) const {
    double misses = 0;
    for (const Replay::Slice& slice : std::span(replay.slices).subspan(first))
      misses += static_cast<double>(slice.misses_of_new_keys);
    return misses * weight(first);
  }

  const Sample& sample_;
  const Watched& watched_;
  double per_sampled_read_;
};

std::string too_many_lines_lost(const Watched& watched) {
  return fmt::format("The watch was too thin: the server skipped {} of its log. Try again at a quieter time.",
                     percent(watched.share_lost(), 1));
}

// Returns a sentence on what rules a prediction out before any replay, or an empty string if nothing does.
std::string find_obstacle(const Sample& sample, const Watched& watched) {
  if (watched.after.count("pid") != watched.before.count("pid") ||
      watched.after.number("get_hits") < watched.before.number("get_hits"))
    return "The server restarted, or its stats were reset, during the watch. Run the trial again.";
  if (watched.growth("cmd_flush") > 0) return "The cache was flushed during the watch. Run the trial again.";
  if (watched.before.count("extstore_limit_maxbytes") != 0)
    return "The server keeps values on flash with extstore, and the trial compares memory alone.";
  if (watched.share_lost() > kMostLinesLost) return too_many_lines_lost(watched);
  const double reads = std::min(watched.reads(), static_cast<double>(sample.read_count()));
  if (reads * sample.share() < kLeastReads) {
    return fmt::format(
        "The watch was too short: it saw {} reads, and needs at least {}. Give a longer --duration.",
        whole_number(reads), whole_number(kLeastReads / sample.share()));
  }
  return "";
}

std::vector<Hits> observe_families(const Sample& sample, const Watched& watched, const Families& families) {
  std::vector<Hits> hits(families.size());
  const double weight = cli::ratio(watched.reads(), static_cast<double>(sample.some_reads().size()));
  for (const Sample::Read& read : sample.some_reads())
    hits[families.of(read.key)] += {.reads = weight, .observed = read.is_hit ? weight : 0};
  return hits;
}

}  // namespace

Hits& Hits::operator+=(const Hits& other) {
  reads += other.reads;
  observed += other.observed;
  gained += other.gained;
  variance += other.variance;
  bias += other.bias;
  return *this;
}

double Hits::observed_ratio() const { return cli::ratio(observed, reads); }

double Hits::predicted_ratio() const { return std::clamp(cli::ratio(observed + gained, reads), 0.0, 1.0); }

double Hits::sampling_error() const { return cli::ratio(kStudentsT * std::sqrt(variance), reads); }

double Hits::margin() const { return std::hypot(sampling_error(), kErrorOfMethod) + cli::ratio(bias, reads); }

Forecast Forecast::of_server(const Connector& server, const Sample& sample, const Watched& watched,
                             const Families& families, const std::function<void(double)>& on_progress) {
  const Hits observed{.reads = watched.reads(), .observed = watched.growth("get_hits")};
  Forecast forecast{.server = server.name(),
                    .obstacle = find_obstacle(sample, watched),
                    .memory = static_cast<double>(sample.memory()),
                    .seconds = watched.seconds,
                    .share_of_keys = sample.share(),
                    .share_of_lines_lost = watched.share_lost(),
                    .total = observed,
                    .families = observe_families(sample, watched, families)};
  if (!forecast.obstacle.empty()) return forecast;

  const Demand demand(sample, watched, families);
  const Packing packing(server, sample, demand);
  forecast.values_read = packing.values_read();
  forecast.packed_ratio = packing.ratio();
  const Estimator estimator(sample, watched);
  const Replay same(sample, demand, packing, forecast.memory);
  const std::optional<size_t> first = estimator.first_slice(same);
  if (!first) {
    forecast.obstacle =
        "The watch was too short: ringcache would still have had room for keys that the server had evicted "
        "before it began. Give a longer --duration.";
    return forecast;
  }
  forecast.total += estimator.gain(same, *first, std::nullopt);
  if (watched.share_lost() > kMostLinesLostForAnyGain &&
      watched.share_lost() * std::abs(forecast.total.gained) > kMostBlur * observed.reads) {
    forecast.obstacle = too_many_lines_lost(watched);
    return forecast;
  }
  if (forecast.total.sampling_error() > kMostSamplingError) {
    forecast.obstacle =
        "The watch was too thin: the sampled keys disagree too much. Give a longer --duration.";
    return forecast;
  }
  for (size_t family = 0; family < families.size(); ++family)
    forecast.families[family] += estimator.gain(same, *first, family);
  for (size_t point = 0; point < kScales.size(); ++point) {
    on_progress(static_cast<double>(point) / kScales.size());
    const double memory = kScales[point] * forecast.memory;
    if (kScales[point] == 1) {
      forecast.curve[point] = forecast.total;
    } else if (memory >= Replay::least_memory(sample)) {
      const Replay replay(sample, demand, packing, memory);
      if (const std::optional<size_t> from = estimator.first_slice(replay))
        forecast.curve[point] = (estimator.gain(replay, *from, std::nullopt) += observed);
    }
  }
  return forecast;
}

Forecast Forecast::of_pool(std::span<const Forecast> servers) {
  if (servers.size() == 1) return servers.front();
  Forecast pool{.packed_ratio = 0, .families = std::vector<Hits>(servers.front().families.size())};
  pool.curve.fill(Hits{});
  const auto count = static_cast<double>(servers.size());
  for (const Forecast& server : servers) {
    if (pool.obstacle.empty() && !server.obstacle.empty())
      pool.obstacle = server.server + ": " + server.obstacle;
    pool.memory += server.memory;
    pool.seconds = std::max(pool.seconds, server.seconds);
    pool.share_of_keys += server.share_of_keys / count;
    pool.share_of_lines_lost += server.share_of_lines_lost / count;
    pool.packed_ratio += server.packed_ratio / count;
    pool.values_read += server.values_read;
    pool.total += server.total;
    for (size_t family = 0; family < pool.families.size(); ++family)
      pool.families[family] += server.families[family];
    for (size_t point = 0; point < kScales.size(); ++point) {
      if (pool.curve[point] && server.curve[point]) {
        *pool.curve[point] += *server.curve[point];
      } else {
        pool.curve[point].reset();
      }
    }
  }
  return pool;
}

std::optional<double> Forecast::memory_for_same_hits() const {
  std::optional<std::pair<double, double>> below;  // a scale that is not enough, and by how many hits
  for (size_t point = 0; point < kScales.size(); ++point) {
    if (!curve[point]) continue;
    const double surplus = curve[point]->gained + kSameHits * curve[point]->reads;
    if (surplus < 0) {
      below = {kScales[point], -surplus};
    } else if (below) {
      return memory * std::lerp(below->first, kScales[point], below->second / (below->second + surplus));
    } else {
      return memory * kScales[point];
    }
  }
  return std::nullopt;
}

}  // namespace ringcache::ctl::trial
