#include "ctl/trial/watch.h"

#include <fmt/core.h>

#include "base/readable.h"
#include "cli/units.h"
#include "ctl/command_line.h"
#include "store/options.h"

namespace ringcache::ctl::trial {
namespace {

constexpr Nanos kSilence = 100 * kMillisecond;
// After the watch, so much time is left for reading the lines that the server has sent already.
constexpr Nanos kLongestCatchUp = 5 * kSecond;

uint32_t within_31_bits(int64_t number) {
  return static_cast<uint32_t>(std::clamp<int64_t>(number, 0, INT32_MAX));
}

// Returns whether the server logs deletions, which memcached 1.6.18 does not.
bool start_watching(client::Client& connection) {
  if (connection.ask("watch fetchers mutations evictions deletions") == "OK") return true;
  const std::string_view reply = connection.ask("watch fetchers mutations evictions");
  if (reply != "OK") connection.reject(reply);
  return false;
}

}  // namespace

double Watched::share_lost() const {
  const auto lost = static_cast<double>(lines_lost);
  return cli::ratio(lost, lost + static_cast<double>(lines_read));
}

Watch::Watch(Nanos duration)
    : duration_(duration),
      progress_("progress", [this](const std::stop_token& stop) { show_progress(stop); }) {}

void Watch::show_progress(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { is_over_.ring(); });
  const cli::ProgressLine line;
  const Nanos period = line.visible() ? 200 * kMillisecond : 10 * kSecond;
  while (true) {
    const int cause = signals_.wait_until(steady_now() + period, is_over_.fd());
    if (cause == cli::SignalInbox::kReadable) return;
    if (cause != cli::SignalInbox::kDeadline) is_interrupted_ = true;
    const Nanos began = began_;
    const Nanos elapsed = began == 0 ? 0 : std::min(steady_now() - began, duration_);
    const std::string_view stage = began == 0 ? "listing" : "watching";
    const std::string counts = began == 0 ? with_commas(keys_listed_) + " keys"
                                          : fmt::format("{:.0f} of {:.0f} s, {} lines", in_seconds(elapsed),
                                                        in_seconds(duration_), with_commas(lines_read_));
    line.show(stage, in_seconds(elapsed) / in_seconds(duration_), counts);
    if (!line.visible()) cli::complain(kProgram, fmt::format("{}: {}", stage, counts));
  }
}

void Watch::list(const Connector& server, const std::function<void(const Listed&)>& visit) try {
  const auto now = static_cast<int64_t>(server.open_text().stats().count("time"));
  const auto give_up_if_interrupted = [this] {
    if (is_interrupted_) throw std::runtime_error("interrupted before the watch began");
  };
  // `wants` always returns false, so the list writes no key to its temporary file.
  const auto wants = [&](const client::KeyList::Entry& entry, bool) {
    give_up_if_interrupted();
    ++keys_listed_;
    const auto overhead = static_cast<int64_t>(store::Options::kMemcachedOverhead + entry.key.size());
    visit({.key = entry.key,
           .size = within_31_bits(std::min<int64_t>(entry.size - overhead, client::kLargestValue)),
           .ttl = entry.expires_at < 0 ? 0 : std::max(within_31_bits(entry.expires_at - now), 1U),
           .idle_seconds = within_31_bits(now - entry.last_access),
           .was_read = entry.fetched != 0});
    return false;
  };
  const client::KeyList none(
      {.dial = [&] { return server.open_text(); }, .wants = wants, .on_busy = give_up_if_interrupted});
} catch (const client::ListingRefused& line) {
  throw std::runtime_error(
      fmt::format("{}: cannot list its keys: {}", server.name(), client::describe_answer(line.what())));
}

Watched Watch::follow(const Connector& server, const EventSink& sink,
                      const std::function<bool()>& has_enough) {
  client::Client log = server.open_text();
  Watched watched{.before = server.open_text().stats(), .logs_deletions = start_watching(log)};
  LogReader reader(watched.before.text("ringcache_version").empty(), sink);
  log.set_timeout(kSilence);
  const Nanos began = steady_now();
  began_ = began;
  const auto read_line = [&] {
    try {
      const std::string_view line = log.read_line();
      reader.add(line, static_cast<uint32_t>((steady_now() - began) / kSecond));
      lines_read_.fetch_add(1, std::memory_order_relaxed);
    } catch (const client::NoAnswer&) {
      return;  // A server without traffic is silent.
    }
  };
  while (steady_now() - began < duration_ && !is_interrupted_ && !has_enough()) read_line();
  watched.seconds = in_seconds(steady_now() - began);
  watched.after = server.open_text().stats();
  // On a busy machine this reader lags behind the server. Without the rest of the log, the sample would lack
  // the last requests that the stats have counted.
  const auto lines_sent = static_cast<uint64_t>(watched.growth("log_watcher_sent"));
  const Nanos give_up = steady_now() + kLongestCatchUp;
  while (reader.lines_read() < lines_sent && steady_now() < give_up) read_line();
  std::move(log).release();
  reader.finish();
  watched.lines_read = reader.lines_read();
  // Lines that a worker drops never reach the thread that reports those that it skips.
  watched.lines_lost = reader.lines_skipped() + static_cast<uint64_t>(watched.growth("log_worker_dropped"));
  return watched;
}

}  // namespace ringcache::ctl::trial
