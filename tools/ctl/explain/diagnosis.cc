#include "ctl/explain/diagnosis.h"

#include <fmt/core.h>

#include "cli/units.h"
#include "ctl/explain/client_checks.h"
#include "ctl/explain/delay_checks.h"
#include "ctl/explain/family_checks.h"
#include "ctl/explain/key_checks.h"
#include "ctl/explain/read_checks.h"
#include "ctl/explain/upkeep_checks.h"
#include "ctl/figures.h"
#include "ctl/takeover_status.h"

namespace ringcache::ctl {
namespace {

constexpr double kFewestGets = 1000;

std::optional<double> seconds_since_flush(const Reading& reading) {
  const Stats& stats = reading.stats;
  if (const double time = stats.number("last_flush_time"); time > 0) return stats.number("time") - time;
  // memcached's `oldest` is the last second before the flush, on a clock that is 60 seconds ahead of its
  // uptime.
  if (const double oldest = reading.settings.number("oldest"); oldest > 0)
    return stats.number("uptime") + 60 - (oldest + 1);
  return std::nullopt;
}

// Returns whether the cache hits well again after a flush. A flush during the watch rules that out, since the
// watch's hits may have come before it.
bool has_refilled(const Interval& watch, double flush_age, double flushed_reads) {
  return flush_age >= watch.seconds() && watch.gets() >= kFewestGets && flushed_reads < 0.01 * watch.gets() &&
         watch.count("get_hits") >= 0.8 * watch.gets();
}

// A flush matters while it is pending, while it is fresh and the cache has not refilled, and for as long as
// reads miss because of it.
std::optional<Finding> check_flush(const Interval& watch, std::vector<std::string>& notes) {
  constexpr double kFreshSeconds = 300;
  constexpr double kShareOfGets = 0.05;
  const Reading& latest = watch.latest();
  const std::optional<double> age = seconds_since_flush(latest);
  const double flushed = std::max(watch.count(&Reading::misses, "flushed"), watch.count("get_flushed"));
  const bool is_felt = watch.gets() >= kFewestGets && flushed >= kShareOfGets * watch.gets();
  // `cmd_flush` also counts the flushes that -F has refused.
  const bool is_counted =
      latest.stats.number("cmd_flush") > 0 && latest.settings.text("flush_enabled") != "no";
  const double at_most = watch.count("cmd_flush") > 0 ? watch.seconds() : latest.stats.number("uptime");
  if (age ? *age > kFreshSeconds && !is_felt : !is_counted || (at_most > kFreshSeconds && !is_felt))
    return std::nullopt;

  Finding finding{.name = "flushed"};
  if (age) {
    finding.subject = latest.stats.text("last_flush_client");
    finding.figures.emplace_back("seconds_ago", *age);
  }
  const std::string command =
      finding.subject.empty() ? "A flush_all" : fmt::format("A flush_all from {}", finding.subject);
  if (age && has_refilled(watch, *age, flushed)) {
    notes.push_back(
        fmt::format("{} emptied the cache {} ago, and it has refilled.", command, rough_time(*age)));
    return std::nullopt;
  }
  if (age && *age < 0) {
    finding.problem = fmt::format("{} will empty the cache in {}.", command, rough_time(-*age));
  } else {
    finding.problem = fmt::format("{}, {} ago, has emptied the cache{}.", command,
                                  age ? rough_time(*age) : fmt::format("at most {}", rough_time(at_most)),
                                  age || flushed > 0 ? "" : ", unless it has a delay");
  }
  if (is_felt)
    finding.problem += fmt::format(" {} of reads miss because of it.", percent(flushed, watch.gets()));
  finding.advice = fmt::format(
      "{} If the flush was not meant, find the job that sent it, or start the server with -F, which refuses "
      "flush_all.",
      age && *age < 0 ? "A later flush_all replaces it." : "The cache refills by itself.");
  return finding;
}

std::optional<Finding> check_flash(const Stats& stats) {
  const std::string_view state = stats.text("flash_state");
  if (state != "failed" && state != "stalled") return std::nullopt;
  return Finding{.name = "flash_failing",
                 .problem = fmt::format("The flash tier has {}, so the cache has only its memory.", state),
                 .advice = "The server's log has the cause. Check the device and its free space."};
}

std::optional<Finding> check_damaged_values(const Interval& watch) {
  const double damaged = watch.count("compression_values_damaged");
  if (damaged == 0) return std::nullopt;
  return Finding{
      .name = "values_damaged",
      .problem = fmt::format("Compressed values are damaged, so reads of their keys miss: {} in {}.",
                             whole_number(damaged), rough_time(watch.seconds())),
      .advice = "Check the machine's memory. If that is sound, set --compression off and report the fault.",
      .figures = {{"damaged", damaged}}};
}

// Says why compression does not spare a full cache its evictions, in a note or in the advice of a finding
// about memory. The state of compression is never a finding by itself.
void explain_compression(const Interval& watch, std::vector<Finding>& findings,
                         std::vector<std::string>& notes) {
  const std::string_view state = watch.latest().stats.text("compression_state");
  if (state == "outrun" && watch.count("evictions") > 0) {
    notes.emplace_back(
        "Writes come faster than they could be compressed, so compression has paused and items are evicted "
        "uncompressed. It goes on when they slow down, or when reads miss what was evicted.");
  }
  for (Finding& finding : findings) {
    if (finding.name != "too_small" && finding.name != "memory_would_not_help") continue;
    if (state == "off") {
      finding.advice +=
          " Compression is off: if the values are text or serialized data, --compression auto may hold "
          "several times as many in the same memory.";
    } else if (state == "no_gain") {
      finding.advice +=
          " The values do not compress. If the clients compress them, turning that off may let the "
          "server's dictionaries do better.";
    }
  }
}

std::optional<Finding> check_refused_stores(const Interval& watch) {
  const double refused = watch.count("store_no_memory");
  if (refused == 0) return std::nullopt;
  const bool evicts = watch.latest().settings.text("evictions") != "off";
  return Finding{.name = "stores_refused",
                 .problem = fmt::format("Stores are refused for want of memory: {} in {}.",
                                        whole_number(refused), rough_time(watch.seconds())),
                 .advice = evicts ? "Raise -m, or look for slow clients that tie up memory with large values."
                                  : "Evictions are off. Raise -m, or start the server without -M.",
                 .figures = {{"refused", refused}}};
}

std::optional<Finding> check_large_values(const Interval& watch) {
  const double refused = watch.count("store_too_large");
  if (refused == 0) return std::nullopt;
  const double limit = watch.latest().settings.number("item_size_max");
  return Finding{.name = "values_too_large",
                 .problem = fmt::format(
                     "Values over the limit of -I{} are refused, so reads of their keys miss: {} in {}.",
                     limit > 0 ? fmt::format(", {},", short_size(limit)) : "", whole_number(refused),
                     rough_time(watch.seconds())),
                 .advice = "Raise -I, or have the clients compress or split those values.",
                 .figures = {{"refused", refused}}};
}

// Explains why the counters have started again during the watch. A restart is a finding, and an upgrade or a
// `stats reset` is a note. Only a reset leaves the uptime running.
std::optional<Finding> check_restart(const Stats& earlier, const Stats& latest,
                                     std::vector<std::string>& notes) {
  if (latest.number("upgrades") > earlier.number("upgrades")) {
    notes.emplace_back("The server was upgraded during the watch, so its counters started again.");
    return std::nullopt;
  }
  const double uptime = latest.number("uptime");
  if (latest.text("pid") == earlier.text("pid") && uptime >= earlier.number("uptime") &&
      latest.number("upgrades") == earlier.number("upgrades")) {
    notes.emplace_back("The stats were reset during the watch, so the counters started again.");
    return std::nullopt;
  }
  return Finding{.name = "restarted",
                 .problem = "The server restarted during the watch.",
                 .advice = "If that was not meant, read its log, and the kernel's for a lack of memory.",
                 .figures = {{"seconds_ago", uptime}}};
}

// Adds a note on where the items are while a takeover is under way. Returns a finding for anything that would
// lose items or writes.
std::optional<Finding> check_takeover(const Interval& watch, std::vector<std::string>& notes) {
  const auto status = TakeoverStatus::from(watch.latest().stats, "");
  if (status.relaying()) {
    notes.emplace_back(
        "The server relays to its predecessor, which holds the items. For memory, evictions and the causes "
        "of misses, run explain on that server.");
  } else if (status.copying()) {
    notes.emplace_back(
        "The server is still copying its predecessor's items, so it shows only those that have come.");
  }
  if (const double late = watch.count("takeover_late_requests"); late > 0) {
    return Finding{.name = "old_server_in_use",
                   .problem = status.explain_late_requests(),
                   .advice = "Move them to this server, and then stop the old one.",
                   .figures = {{"requests", late}}};
  }
  const std::string obstacle = status.problem != "none" ? status.explain_problem() : status.explain_excess();
  if (!status.relaying() || obstacle.empty()) return std::nullopt;
  return Finding{
      .name = "takeover_obstacle",
      .problem = obstacle,
      .advice = "Look into that before `ringcache-ctl takeover`, after which there is no way back."};
}

Diagnosis::Basis choose_basis(const Interval& watch, std::vector<std::string>& notes) {
  if (watch.gets() >= kFewestGets)
    return watch.is_since_start() ? Diagnosis::Basis::kSinceStart : Diagnosis::Basis::kWatch;
  if (Interval(watch.latest()).gets() < kFewestGets) {
    notes.emplace_back(
        "There was too little traffic to judge the hit ratio, both during the watch and since the start.");
    return Diagnosis::Basis::kNone;
  }
  notes.emplace_back(
      "There was too little traffic during the watch, so reads are judged by the counts since the start, "
      "which may tell of the past.");
  return Diagnosis::Basis::kSinceStart;
}

void note_waiting_settings(const Stats& stats, std::vector<std::string>& notes) {
  if (stats.number("settings_waiting") == 0) return;
  notes.push_back(
      fmt::format("The last reload has left these settings for an upgrade (SIGUSR2) or a restart: {}.",
                  stats.text("settings_waiting_keys")));
}

void note_settling_estimate(const Reading& reading, std::vector<std::string>& notes) {
  if (reading.sizing.number("settling") == 0) return;
  notes.emplace_back(
      "The cache was resized, upgraded or loaded from a snapshot in the last minute, so the estimate of what "
      "more memory would buy is still settling. Run explain again later before you act on it.");
}

void note_blind_spots(const Reading& reading, std::vector<std::string>& notes) {
  if (reading.misses.rows.empty()) {
    notes.emplace_back(
        "Only the ordinary stats are offered, so explain cannot know why reads miss, what more memory would "
        "buy, which keys fill the cache, which client is the busiest or who sent a flush.");
  } else if (!reading.families.refusal.empty()) {
    notes.emplace_back(
        "Under -X, explain cannot know which keys fill the cache, unless families are named with --family.");
  }
}

}  // namespace

Diagnosis diagnose(const Reading& earlier, const Reading& latest, const Stats& midway_connections) {
  const Interval watch(earlier, latest);
  Diagnosis diagnosis;
  diagnosis.basis = choose_basis(watch, diagnosis.notes);
  note_blind_spots(latest, diagnosis.notes);
  note_waiting_settings(latest.stats, diagnosis.notes);
  note_settling_estimate(latest, diagnosis.notes);
  const Interval reads = diagnosis.basis == Diagnosis::Basis::kSinceStart ? Interval(latest) : watch;
  diagnosis.gets = reads.gets();
  diagnosis.hits = reads.count("get_hits");

  const auto add = [&](std::optional<Finding> finding) {
    if (finding) diagnosis.findings.push_back(std::move(*finding));
  };
  if (watch.is_since_start()) add(check_restart(earlier.stats, latest.stats, diagnosis.notes));
  for (Finding& finding : check_upkeep(latest.stats, diagnosis.notes)) add(std::move(finding));
  add(check_takeover(watch, diagnosis.notes));
  add(check_flush(watch, diagnosis.notes));
  add(check_flash(latest.stats));
  add(check_damaged_values(watch));
  if (auto finding = check_connections(earlier, latest, midway_connections)) {
    add(std::move(finding));
  } else if (auto note = describe_idle_connections(earlier, latest)) {
    diagnosis.notes.push_back(std::move(*note));
  }
  add(check_busiest_client(watch));
  add(check_stalls(watch, diagnosis.notes));
  add(check_slow_requests(watch));
  for (Finding& finding : check_keys(watch, diagnosis.notes)) add(std::move(finding));
  add(check_refused_stores(watch));
  add(check_large_values(watch));
  diagnosis.summary = "Nothing looks wrong.";
  const bool judges_reads = diagnosis.basis != Diagnosis::Basis::kNone;
  std::vector<Finding> of_reads = judges_reads ? check_reads(reads) : std::vector<Finding>();
  check_families(reads, of_reads, diagnosis.notes);
  explain_compression(watch, of_reads, diagnosis.notes);
  for (Finding& finding : of_reads) add(std::move(finding));
  if (judges_reads) {
    if (diagnosis.hits < diagnosis.gets / 2) {
      diagnosis.summary = "The server shows no fault, but most reads miss.";
    } else if (!latest.misses.rows.empty()) {
      diagnosis.summary = "The cache is healthy.";
    }
    diagnosis.summary.append(" ").append(describe_reads(reads));
  }
  if (!diagnosis.findings.empty()) diagnosis.summary.clear();
  return diagnosis;
}

Finding diagnose_failure(const std::string& trouble) {
  if (trouble.find("Too many open connections") != std::string::npos) {
    return {.name = "connection_limit",
            .problem = "The server is at its limit of connections, and refused this one too.",
            .advice =
                "A ringcached's log names the addresses that hold the most. Restart the client that "
                "leaks them, or else raise -c."};
  }
  return {.name = "down",
          .problem = fmt::format("The server is down, or cannot be read: {}.", trouble),
          .advice = "Check that it runs, and read its log."};
}

}  // namespace ringcache::ctl
