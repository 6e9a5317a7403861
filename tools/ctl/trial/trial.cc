#include <fmt/core.h>

#include <algorithm>

#include "base/random.h"
#include "cli/files.h"
#include "cli/units.h"
#include "ctl/commands.h"
#include "ctl/trial/report.h"

namespace ringcache::ctl::trial {
namespace {

struct Capture {
  Sample sample;
  Watched watched;
};

// Makes an empty sample for one of `servers` servers. The servers of a pool divide the memory and the bounds
// of one trial among them, down to a quarter for each.
Sample make_sample(const Stats& stats, size_t servers) {
  constexpr double kUsualMemory = 64 * kMiB;
  constexpr double kMostMemory = 256 * kMiB;
  // The sample gets more memory if the items are large, so that it holds about this many.
  constexpr double kWantedItems = 20'000;
  const size_t parts = std::min<size_t>(servers, 4);
  const double memory = stats.number("limit_maxbytes");
  const double item_size = cli::ratio(stats.number("bytes"), stats.number("curr_items"));
  const double sampled =
      std::clamp(kWantedItems * item_size, kUsualMemory, kMostMemory) / static_cast<double>(parts);
  const Sample::Bounds whole;
  return {static_cast<size_t>(memory),
          sampled / memory,
          random_number(),
          {whole.keys / parts, whole.steps / parts, whole.reads / parts}};
}

Capture capture(const Connector& server, size_t servers, Watch& watch) {
  client::Client connection = server.open_text();
  const Stats stats = connection.stats();
  if (!stats.text("ringcache_version").empty())
    connection.fail("this is ringcache already: `top --view sizing` shows its hits with more or less memory");
  if (stats.count("limit_maxbytes") == 0) connection.fail("it reports no memory limit, so it may be a proxy");
  Sample sample = make_sample(stats, servers);
  watch.list(server, [&](const Listed& item) { sample.add(item); });
  Watched watched =
      watch.follow(server, [&](const Event& event) { sample.add(event); }, [&] { return sample.is_full(); });
  return {std::move(sample), std::move(watched)};
}

std::vector<Answer<Capture>> capture_all(const Pool& pool, Nanos duration) {
  Watch watch(duration);
  return pool.ask_all([&](const Connector& server) { return capture(server, pool.servers().size(), watch); });
}

}  // namespace
}  // namespace ringcache::ctl::trial

namespace ringcache::ctl {

ExitStatus run_trial(const CommandLine& line) {
  std::optional<cli::OutputFile> html;
  if (!line.path.empty()) html.emplace(line.path);
  const Pool pool(line.target, line.pool);
  std::vector<Answer<trial::Capture>> captures = trial::capture_all(pool, line.watch_duration);
  std::vector<const trial::Sample*> samples;
  for (const auto& capture : captures) {
    if (capture.value) samples.push_back(&capture.value->sample);
  }
  const trial::Families families(samples);

  std::vector<trial::Forecast> forecasts;
  std::vector<std::string> failures;
  for (size_t index = 0; index < captures.size(); ++index) {
    auto& [server, capture, error] = captures[index];
    const cli::ProgressLine progress;
    const std::string& name = server;
    try {
      if (capture) {
        forecasts.push_back(
            trial::Forecast::of_server(pool.servers()[index], capture->sample, capture->watched, families,
                                       [&](double done) { progress.show("replaying", done, name); }));
        continue;
      }
    } catch (const std::runtime_error& failure) {
      error = without_server(failure.what(), server);
    }
    failures.push_back(fmt::format("{}: {}", server, error));
  }
  if (forecasts.empty()) {
    for (const std::string& failure : failures) cli::complain(kProgram, failure);
    return kFailed;
  }
  const trial::Report report(std::move(forecasts), families, std::move(failures));
  cli::print(line.json ? report.as_json() : report.as_text());
  if (html) html->replace(report.as_html());
  return report.is_complete() ? kDone : kIncomplete;
}

}  // namespace ringcache::ctl
