#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>
#include <thread>

#include "base/escape.h"
#include "base/text.h"
#include "cli/files.h"
#include "cli/json.h"
#include "cli/terminal.h"
#include "ctl/commands.h"
#include "ctl/explain/diagnosis.h"
#include "ctl/explain/outliers.h"
#include "ctl/figures.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {
namespace {

struct Verdict {
  bool is_healthy() const { return diagnosis.findings.empty(); }

  std::string server;
  Diagnosis diagnosis;
};

// Returns `stats conns`, or nothing if the server cannot be read. That is no failure yet, since a server that
// is restarting may be back by the end of the watch.
Stats connections_if_up(StatsReader& reader) {
  try {
    return reader.read(Reading::kConnections).connections;
  } catch (const std::runtime_error&) {
    return {};
  }
}

std::vector<Observation> observe_pool(const Pool& pool, Nanos duration) {
  const auto watch = [duration](const Connector& server) {
    StatsReader reader(server);
    Reading earlier = reader.read(Diagnosis::kGroupsNeeded);
    std::this_thread::sleep_for(std::chrono::nanoseconds(duration / 2));
    Stats midway = connections_if_up(reader);
    std::this_thread::sleep_for(std::chrono::nanoseconds(duration / 2));
    return Observation{
        server.name(), std::move(earlier), reader.read(Diagnosis::kGroupsNeeded), {}, std::move(midway)};
  };
  std::vector<Observation> observations;
  for (auto& answer : pool.ask_all(watch))
    observations.push_back(
        std::move(answer.value).value_or(Observation{answer.server, {}, {}, answer.error}));
  return observations;
}

// Diagnoses each server, and adds how it differs from the others. A recent restart is put first, because it
// may explain the other findings. The remaining differences may be mere effects, so they are put last.
std::vector<Verdict> judge_pool(const std::vector<Observation>& observations) {
  std::vector<std::vector<Finding>> outliers = find_outliers(observations);
  std::vector<Verdict> verdicts;
  for (const Observation& seen : observations) {
    Diagnosis diagnosis = seen.earlier && seen.latest
                              ? diagnose(*seen.earlier, *seen.latest, seen.midway_connections)
                              : Diagnosis{.findings = {diagnose_failure(seen.trouble)}};
    std::vector<Finding>& findings = diagnosis.findings;
    for (Finding& odd : outliers[verdicts.size()]) {
      if (odd.name != "restarted") {
        findings.push_back(std::move(odd));
      } else if (findings.empty() || findings.front().name != odd.name) {
        findings.insert(findings.begin(), std::move(odd));
      }
    }
    verdicts.push_back({seen.server, std::move(diagnosis)});
  }
  return verdicts;
}

std::string verdicts_json(const std::vector<Verdict>& verdicts) {
  constexpr const char* kBases[] = {"watch", "since_start", "none"};
  cli::Json servers = cli::Json::array();
  for (const Verdict& verdict : verdicts) {
    const Diagnosis& diagnosis = verdict.diagnosis;
    servers.push_back(
        {{"server", verdict.server},
         {"healthy", verdict.is_healthy()},
         {"findings", diagnosis.findings},
         {"basis", kBases[static_cast<size_t>(diagnosis.basis)]},
         {"gets", cli::rounded(diagnosis.gets, 0)},
         {"hit_ratio", cli::rounded(diagnosis.gets > 0 ? diagnosis.hits / diagnosis.gets : NAN, 4)},
         {"notes", diagnosis.notes}});
  }
  return cli::json_line(
      {{"healthy", std::ranges::all_of(verdicts, &Verdict::is_healthy)}, {"servers", servers}});
}

// Returns escaped text as a paragraph. It is wrapped between words on a terminal, and is one line elsewhere.
std::string paragraph(std::string_view indent, const std::string& raw) {
  const size_t width = ::isatty(STDOUT_FILENO) == 1
                           ? std::min<size_t>(cli::screen_size(STDOUT_FILENO).columns, 100)
                           : SIZE_MAX;
  const std::string words = printable(raw);
  std::string text;
  std::string line;
  for (const std::string_view word : split(words, " ")) {
    if (word.empty()) continue;
    if (!line.empty() && line.size() + 1 + word.size() >= width) text += std::exchange(line, {}) + '\n';
    line.append(line.empty() ? indent : " ").append(word);
  }
  return text + line + '\n';
}

std::string findings_text(const Diagnosis& diagnosis, std::string_view indent, std::string_view gap) {
  if (diagnosis.findings.empty()) return paragraph(indent, diagnosis.summary);
  std::string text;
  for (const Finding& finding : diagnosis.findings)
    text.append(text.empty() ? "" : gap).append(paragraph(indent, finding.problem + ' ' + finding.advice));
  return text;
}

std::string server_text(const Diagnosis& diagnosis) {
  std::string text = findings_text(diagnosis, "", "\n");
  for (const std::string& note : diagnosis.notes) text += '\n' + paragraph("", note);
  return text;
}

// Servers in trouble come first, and a note that holds for several is given once.
std::string pool_text(std::vector<Verdict> verdicts) {
  std::ranges::sort(verdicts, {},
                    [](const Verdict& each) { return std::pair(each.is_healthy(), each.server); });
  std::string text = fmt::format("Healthy servers: {} of {}.\n",
                                 std::ranges::count_if(verdicts, &Verdict::is_healthy), verdicts.size());
  std::map<std::string, std::vector<std::string>> notes;
  for (const Verdict& verdict : verdicts) {
    text += '\n' + paragraph("", verdict.server) + findings_text(verdict.diagnosis, "  ", "");
    for (const std::string& note : verdict.diagnosis.notes) notes[note].push_back(verdict.server);
  }
  for (const auto& [note, servers] : notes) {
    std::string names;
    for (const std::string& server : servers) names.append(names.empty() ? "" : ", ").append(server);
    text += '\n' + paragraph("", servers.size() == verdicts.size() ? "All servers" : names) +
            paragraph("  ", note);
  }
  return text;
}

}  // namespace

ExitStatus explain(const CommandLine& line) {
  const Pool pool(line.target, line.pool);
  std::vector<Observation> observations;
  {
    const cli::ProgressLine progress;
    progress.say(fmt::format("watching for {}", rough_time(in_seconds(line.duration))));
    observations = observe_pool(pool, line.duration);
  }
  const std::vector<Verdict> verdicts = judge_pool(observations);
  const bool are_all_down = std::ranges::all_of(verdicts, [](const Verdict& verdict) {
    return !verdict.is_healthy() && verdict.diagnosis.findings.front().name == "down";
  });
  if (line.json) {
    cli::print(verdicts_json(verdicts));
  } else if (!line.pool.empty()) {
    cli::print(pool_text(verdicts));
  } else if (are_all_down) {
    throw std::runtime_error(observations.front().server + ": " + observations.front().trouble);
  } else {
    cli::print(server_text(verdicts.front().diagnosis));
  }
  if (are_all_down) return kFailed;
  return std::ranges::all_of(verdicts, &Verdict::is_healthy) ? kDone : kIncomplete;
}

}  // namespace ringcache::ctl
