#include "load/run.h"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "base/readable.h"
#include "cli/terminal.h"
#include "cli/units.h"
#include "load/engine/thread_group.h"

namespace ringcache::load {
namespace {

using cli::ratio;

// The counters and the CPU clocks at one moment. They are read together, so that their ratios are right even
// if the main thread woke up late.
struct Sample {
  Nanos time = 0;
  Work work;
  std::vector<Work> server_work;
  std::vector<Nanos> thread_cpu;
  std::vector<Nanos> server_cpu;  // -1: the process is gone
};

// Watches the load's threads from the main thread, which sleeps between samples.
class Observer {
 public:
  Observer(const Plan& plan, std::string_view label) : plan_(plan), label_(label), thread_group_(plan) {
    for (const pid_t pid : plan.testbed.server_pids) {
      if (::clock_getcpuclockid(pid, &server_clocks_.emplace_back()) != 0) {
        throw std::runtime_error(fmt::format("--server-pid: there is no process {}", pid));
      }
    }
  }

  Result observe() {
    Sample first = shown_ = sample();
    start_ = first.time;
    thread_group_.start(start_);
    const Nanos measure_from = start_ + plan_.warmup;
    if (plan_.warmup > 0) {
      wait_until(measure_from);
      first = sample();
    }
    Sample last = first;
    if (running_) last = measure(first, plan_.duration > 0 ? measure_from + plan_.duration : INT64_MAX);
    thread_group_.finish();
    add_rates(first, last);
    add_tallies();
    return std::move(result_);
  }

 private:
  Sample sample() const {
    Sample now{.time = steady_now(), .server_work = std::vector<Work>(plan_.testbed.servers.size())};
    for (const ThreadGroup::Member& member : thread_group_.members()) {
      for (size_t i = 0; i < member.tallies.size(); ++i) now.server_work[i].add(member.tallies[i].work);
    }
    for (const Work& work : now.server_work) now.work.add(work);
    for (const clockid_t clock : server_clocks_) now.server_cpu.push_back(read_clock(clock));
    for (const ThreadGroup::Member& member : thread_group_.members())
      now.thread_cpu.push_back(read_clock(member.cpu_clock));
    return now;
  }

  // Sleeps until `deadline` and redraws the progress meanwhile. Returns early if the run ends or is
  // interrupted.
  void wait_until(Nanos deadline) {
    constexpr Nanos kRedraw = 250 * kMillisecond;
    while (running_ && steady_now() < deadline) {
      const Nanos redraw = progress_.visible() ? shown_.time + kRedraw : deadline;
      const int event = signals_.wait_until(std::min(deadline, redraw), thread_group_.done_fd());
      running_ = event == cli::SignalInbox::kDeadline;
      result_.interrupted = event > 0;
      if (running_ && redraw < deadline) show_progress();
    }
  }

  // Samples the run into the result's timeline until `end`, and returns the last sample.
  Sample measure(const Sample& first, Nanos end) {
    constexpr size_t kMostIntervals = 400;
    Nanos interval = 50 * kMillisecond;
    Sample last = first;
    while (running_ && last.time < end) {
      wait_until(end - last.time < interval * 3 / 2 ? end : last.time + interval);
      const Sample now = sample();
      Work work = now.work;
      work.subtract(last.work);
      result_.timeline.append({in_seconds(now.time - last.time), work.ops(), work.gets(), work.hits});
      last = now;
      if (result_.timeline.intervals().size() == kMostIntervals) {
        result_.timeline.halve();
        interval *= 2;
      }
    }
    return last;
  }

  double fraction_done(const Sample& now) const {
    if (plan_.duration > 0) return in_seconds(now.time - start_) / in_seconds(plan_.warmup + plan_.duration);
    const uint64_t fills = plan_.workload.set_on_miss ? now.work.misses.get() : 0;
    const bool replays = plan_.traffic == Traffic::Kind::kReplay;
    return ratio(static_cast<double>(now.work.ops()) - static_cast<double>(fills),
                 static_cast<double>(replays ? plan_.dataset.trace().size() : plan_.dataset.key_count()));
  }

  // Draws the progress line, with the figures of the time since it was last drawn.
  void show_progress() {
    const Sample now = sample();
    Work work = now.work;
    work.subtract(shown_.work);
    Histogram latency;
    uint64_t failures = 0;
    for (const ThreadGroup::Member& member : thread_group_.members()) {
      for (const Tally& tally : member.tallies) {
        latency.add(tally.latency);
        failures += tally.failures.total();
      }
    }
    Histogram recent = latency;
    recent.subtract(shown_latency_);

    const double ops_per_second = ratio(static_cast<double>(work.ops()), in_seconds(now.time - shown_.time));
    std::string details = fmt::format("{:>5} ops/s", short_count(ops_per_second));
    if (work.gets() > 0) details += fmt::format("  hits {:.1f}%", 100 * hit_ratio(work));
    if (recent.count() > 0) details += "  p99 " + short_time(static_cast<double>(recent.percentile(0.99)));
    if (failures > 0) details += "  failed " + with_commas(failures);
    progress_.show(now.time < start_ + plan_.warmup ? "warm-up" : label_, fraction_done(now), details);
    shown_ = now;
    shown_latency_ = std::move(latency);
  }

  void add_rates(const Sample& first, const Sample& last) {
    result_.rate = plan_.rate;
    result_.seconds = in_seconds(last.time - first.time);
    result_.work = last.work;
    result_.work.subtract(first.work);
    result_.servers.resize(last.server_work.size());
    for (size_t i = 0; i < result_.servers.size(); ++i) {
      result_.servers[i].work = last.server_work[i];
      result_.servers[i].work.subtract(first.server_work[i]);
    }
    Nanos busiest = 0;
    for (size_t i = 0; i < last.thread_cpu.size(); ++i) {
      const Nanos used = last.thread_cpu[i] - first.thread_cpu[i];
      result_.client_cpu_ns += static_cast<double>(used);
      busiest = std::max(busiest, used);
    }
    if (!plan_.testbed.spin) result_.client_busy = ratio(in_seconds(busiest), result_.seconds);
    if (server_clocks_.empty() || std::count(last.server_cpu.begin(), last.server_cpu.end(), -1) > 0) return;
    Nanos used = 0;
    for (size_t i = 0; i < last.server_cpu.size(); ++i) used += last.server_cpu[i] - first.server_cpu[i];
    result_.server_cpu_ns = static_cast<double>(used);
  }

  void add_tallies() {
    Nanos first_failure_at = INT64_MAX;
    for (const ThreadGroup::Member& member : thread_group_.members()) {
      for (size_t i = 0; i < member.tallies.size(); ++i) {
        const Tally& tally = member.tallies[i];
        result_.add(tally);
        result_.servers[i].add(tally);
        result_.servers[i].outage = std::max(result_.servers[i].outage, tally.outage);
        if (tally.first_failure.empty() || tally.first_failure_at >= first_failure_at) continue;
        result_.first_failure = tally.first_failure;
        first_failure_at = tally.first_failure_at;
      }
      if (!result_.fallback_reason.empty()) continue;
      result_.backend = member.backend;
      result_.fallback_reason = member.fallback_reason;
    }
  }

  const Plan& plan_;
  std::string_view label_;
  cli::SignalInbox signals_{SIGINT, SIGTERM};  // before the threads, which inherit its mask
  cli::ProgressLine progress_;
  ThreadGroup thread_group_;
  std::vector<clockid_t> server_clocks_;
  Nanos start_ = 0;
  bool running_ = true;
  Sample shown_;
  Histogram shown_latency_;
  Result result_;
};

}  // namespace

Result run(const Plan& plan, std::string_view label) { return Observer(plan, label).observe(); }

}  // namespace ringcache::load
