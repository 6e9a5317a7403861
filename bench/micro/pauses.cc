// The CPU time of each slice of work while a cache fills to 20 million items, evicts, compacts and expires. A
// slice is one connection's turn, from the bytes of its requests to those of its replies, or one round of
// upkeep, during which a worker could be waiting for a lock.
//
// A virtual machine charges its own stalls to whichever slice they hit. So the same life is lived several
// times: a slice that is slow by itself is slow in all of them.
#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <map>
#include <string>
#include <thread>
#include <vector>

#include "server/housekeeper.h"
#include "service/cache.h"
#include "suite.h"

namespace ringcache::bench {
namespace {

constexpr size_t kItems = 20'000'000;
// So nearly full with those that the rest lies within what the housekeeper warms ahead.
constexpr size_t kMemory = 1717 * kMiB;
constexpr int kLives = 3;
constexpr size_t kReplyLimit = 96 * kKiB;
// More than a worker receives in one wake-up, so that only the limits of a turn end a slice.
constexpr size_t kInputAtOnce = 2 * kMiB;
constexpr Seconds kTimeToLive = 100;

// Microseconds, for each phase's slices in order.
using Times = std::map<std::string, std::vector<double>>;

double thread_cpu_microseconds() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) * 1e6 + static_cast<double>(time.tv_nsec) / 1e3;
}

class Life {
 public:
  void run() {
    {
      // Only while it has nothing to do but warm pages, which leaves every life the same.
      server::Housekeeper housekeeper(cache_.store(), clock_);
      const Thread thread("housekeeper", [&](const std::stop_token& stop) { housekeeper.run(stop); });
      serve_sets("fill", kItems, 37);
    }
    cache_.store().set_growth_listener(nullptr);
    while (cache_.store().warm()) {
    }
    items_when_full_ = usage().total.items;
    serve_sets("evict", kItems / 2, 37);
    serve_sets("compact", kItems / 20, 1000);
    // The most bytes that count as one request, and values that take a turn or more each.
    serve_sets("large", kItems / 200, 2047);
    serve_sets("large", 200, 1'000'000);
    clock_.advance(Millis{kTimeToLive} * 1000);
    cache_.service().wake(clock_.now_ms());
    serve_sets("expire", kItems / 10, 37);
    while (timed("upkeep", [&] { return cache_.store().maintain(clock_.now()); })) {
    }
  }

  const Times& times() const { return times_; }
  size_t items_when_full() const { return items_when_full_; }
  store::Usage usage() { return cache_.store().usage(clock_.now()); }

 private:
  template <typename Slice>
  bool timed(const std::string& phase, const Slice& slice) {
    const double start = thread_cpu_microseconds();
    const bool more = slice();
    const double spent = thread_cpu_microseconds() - start;
    times_[phase].push_back(spent);
    return more;
  }

  // Every third item is read twice, so that evictions leave holes and compaction has items to move.
  void serve_sets(const std::string& phase, size_t count, size_t value_size) {
    const std::string set_tail =
        fmt::format(" 0 {} {}\r\n{}\r\n", kTimeToLive, value_size, std::string(value_size, 'v'));
    std::string requests;
    for (const size_t end = next_key_ + count; next_key_ < end;) {
      for (requests.clear(); requests.size() < kInputAtOnce && next_key_ < end; ++next_key_) {
        const KeyText key(next_key_);
        requests.append("set ").append(key.view()).append(set_tail);
        for (int hit = 0; hit < 2 && next_key_ % 3 == 0; ++hit)
          requests.append("get ").append(key.view()).append("\r\n");
      }
      std::string_view input = requests;
      while (timed(phase, [&] { return take_turn(input); })) {
      }
    }
  }

  bool take_turn(std::string_view& input) {
    net::Turn turn{replies_, shared_.limits.requests_per_turn};
    replies_.begin(kReplyLimit);
    const net::Progress progress = session_->serve(input, turn);
    replies_.clear();
    return progress == net::Progress::kHasMore;
  }

  ManualClock clock_;
  Log log_{[](std::string_view) {}};
  net::Network shared_{{.descriptors = 16}, clock_, log_};
  service::Cache cache_{shared_, {.memory_limit = kMemory}};
  std::unique_ptr<net::Session> session_ =
      cache_.service().open(1, static_cast<uint8_t>(protocol::Parser::Framing::kLines));
  ReplyBuffer replies_{kReplyLimit};
  size_t next_key_ = 0;
  size_t items_when_full_ = 0;
  Times times_;
};

void pauses(benchmark::State& state) {
  Times best;
  for ([[maybe_unused]] auto iteration : state) {
    Life life;
    life.run();
    state.counters["items"] = static_cast<double>(life.items_when_full());
    state.counters["pages_compacted"] = static_cast<double>(life.usage().pages_compacted);
    for (const auto& [phase, times] : life.times()) {
      std::vector<double>& least = best.try_emplace(phase, times).first->second;
      if (least.size() != times.size()) {
        state.SkipWithError("the lives differ, so their slices cannot be compared");
        return;
      }
      std::ranges::transform(least, times, least.begin(), std::ranges::min);
      double& longest = state.counters[phase + "_longest_of_any_life_us"];
      longest = std::max(longest, std::ranges::max(times));
      state.counters[phase + "_over_1ms_per_life"] +=
          static_cast<double>(std::ranges::count_if(times, [](double time) { return time > 1000; })) / kLives;
    }
  }
  for (const auto& [phase, times] : best) {
    state.counters[phase + "_slices"] = static_cast<double>(times.size());
    state.counters[phase + "_longest_us"] = std::ranges::max(times);
  }
}

}  // namespace

void register_pauses() {
  benchmark::RegisterBenchmark("pauses", pauses)->Iterations(kLives)->Unit(benchmark::kSecond);
}

}  // namespace ringcache::bench
