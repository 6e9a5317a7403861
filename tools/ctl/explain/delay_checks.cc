#include "ctl/explain/delay_checks.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "base/escape.h"
#include "cli/units.h"
#include "ctl/figures.h"
#include "ctl/key_text.h"

namespace ringcache::ctl {
namespace {

constexpr double kSecondsBeforeWatch = 60;

struct DelayCause {
  std::string_view name;
  std::string_view words;
  std::string_view advice;
};

constexpr DelayCause kStallCauses[] = {
    {"stopped", "a signal stopped the process",
     "Find what sends it SIGSTOP, such as a debugger or a CPU limiter."},
    {"throttled", "its cgroup was throttled for using up its CPU quota",
     "Raise or remove the CPU limit, or lower -t to fit it."},
    {"steal", "the hypervisor gave its CPU to other machines (steal)",
     "Move it to a machine with dedicated CPUs, or one that has not run out of CPU credits."},
    {"swap", "its memory had to be read back from swap or disk",
     "Lower -m, free memory on the machine, or lock the cache in memory with -k."},
    {"cpu_wait", "other threads had the CPUs", "Move other work off the machine, or lower -t."},
    {"frozen", "its cgroup was frozen or its machine was paused",
     "Look for a paused container, or a snapshot or migration of the virtual machine."},
    {"own_work", "a worker was busy with one long piece of work",
     "`ringcache-ctl stats slowlog` lists the requests of that moment."}};

constexpr DelayCause kRequestWaits[] = {
    {"flash", "waited for flash", "Check the device's load and health, or raise -m."},
    {"memory", "waited for memory",
     "Look for slow clients that tie up memory with large values, or raise -m."},
    {"predecessor", "waited for the predecessor", "Check the old server and the network to it."},
    {"other_clients", "waited for other clients' requests", "Look for the busiest client, or raise -t."},
    {"own_work", "took that long to run", "Send such commands less often, or at a quiet time."}};

// Returns the cause with this name, or null if `causes` has none.
const DelayCause* find_cause(std::span<const DelayCause> causes, std::string_view name) {
  const auto found = std::ranges::find(causes, name, &DelayCause::name);
  return found != causes.end() ? &*found : nullptr;
}

// An entry of `stats stalls` or `stats slowlog`.
struct Delay {
  std::string_view text(std::string_view field) const {
    return group->text(fmt::format("{}:{}", number, field));
  }

  const Stats* group;
  std::string number;
  double seconds_ago;
  double milliseconds;
};

// Returns the group's entries from the last `seconds`, with the longest first.
std::vector<Delay> delays_within(const Stats& group, double seconds) {
  std::vector<Delay> delays;
  for (const StatsRow& row : stats_rows(group)) {
    if (row["age_ms"] <= seconds * 1000)
      delays.push_back({&group, row.name, row["age_ms"] / 1000, row["duration_us"] / 1000});
  }
  std::ranges::sort(delays, std::greater(), &Delay::milliseconds);
  return delays;
}

// Returns the length of the watch, or 0 if the counters have started again. The interval then covers the
// whole uptime, and delays from so long ago are no present trouble.
double seconds_watched(const Interval& watch) { return watch.is_since_start() ? 0 : watch.seconds(); }

std::string describe_request(const Delay& request) {
  const std::string key = percent_decoded(request.text("key")).value_or("");
  return fmt::format("{}{}{} ({}) from {}", request.text("command"), key.empty() ? "" : " ", shown_key(key),
                     short_size(stat_number(request.text("size"))), request.text("client"));
}

}  // namespace

std::optional<Finding> check_stalls(const Interval& watch, std::vector<std::string>& notes) {
  constexpr double kLongMilliseconds = 250;
  constexpr double kSecondsNoted = 3600;
  const Stats& group = watch.latest().stalls;
  const double watched = seconds_watched(watch);
  const double count = watch.count("stalls");
  const double stalled = watch.count("stalled_seconds");
  const bool are_frequent = watched > 0 && count >= 5 && stalled >= 0.1 * watched;
  const std::vector<Delay> recent = delays_within(group, watched + (are_frequent ? 0 : kSecondsBeforeWatch));
  const bool matters = !recent.empty() && (are_frequent || recent.front().milliseconds >= kLongMilliseconds);
  const std::vector<Delay> stalls = matters ? recent : delays_within(group, kSecondsNoted);
  if (stalls.empty()) return std::nullopt;

  const Delay& longest = stalls.front();
  const DelayCause* cause = find_cause(kStallCauses, longest.text("cause"));
  std::string problem = fmt::format("The server stalled for {} ms, {} ago, probably because {}.",
                                    whole_number(longest.milliseconds), rough_time(longest.seconds_ago),
                                    cause != nullptr ? cause->words : longest.text("cause"));
  if (!matters) {
    if (longest.milliseconds >= kLongMilliseconds) notes.push_back(std::move(problem));
    return std::nullopt;
  }
  if (are_frequent) {
    problem += fmt::format(" It stalled {} times during the watch, for {} of the time.", whole_number(count),
                           percent(std::min(stalled, watched), watched));
  }
  return Finding{.name = "stalled",
                 .subject = std::string(longest.text("cause")),
                 .problem = std::move(problem),
                 .advice = std::string(cause != nullptr ? cause->advice : "Read the server's log."),
                 .figures = {{"longest_ms", longest.milliseconds},
                             {"seconds_ago", longest.seconds_ago},
                             {"stalls", static_cast<double>(stalls.size())}}};
}

std::optional<Finding> check_slow_requests(const Interval& watch) {
  constexpr double kLongMilliseconds = 250;
  constexpr double kSlowMilliseconds = 25;
  const double watched = seconds_watched(watch);
  const double all = watch.count(&Reading::latency, "le_inf");
  const double slow = all - watch.count(&Reading::latency, "le_25000us");
  const bool are_frequent = watched > 0 && slow >= 50 && slow >= 0.01 * all;
  std::vector<Delay> requests = delays_within(watch.latest().slow_log, watched + kSecondsBeforeWatch);
  const size_t listed = requests.size();
  const auto wait_of = [](const Delay& request) {
    return find_cause(kRequestWaits, request.text("waited_for"));
  };
  std::erase_if(requests, [&](const Delay& request) { return wait_of(request) == nullptr; });
  if (requests.empty()) return std::nullopt;

  const Delay& slowest = requests.front();
  const bool explains_most = are_frequent && 2 * requests.size() > listed;
  if (slowest.milliseconds < (explains_most ? kSlowMilliseconds : kLongMilliseconds)) return std::nullopt;
  const DelayCause& wait = *wait_of(slowest);
  const std::string opening = explains_most
                                  ? fmt::format("{} of requests take over 25 ms.", percent(slow, all))
                                  : "Some requests are slow.";
  return Finding{
      .name = "slow_requests",
      .subject = std::string(wait.name),
      .problem = fmt::format("{} The slowest, {} ago, was {}. It spent {} ms in the server, and {}.", opening,
                             rough_time(slowest.seconds_ago), describe_request(slowest),
                             whole_number(slowest.milliseconds), wait.words),
      .advice = fmt::format("{} `ringcache-ctl stats slowlog` lists the others.", wait.advice),
      .figures = {{"longest_ms", slowest.milliseconds}, {"seconds_ago", slowest.seconds_ago}}};
}

}  // namespace ringcache::ctl
