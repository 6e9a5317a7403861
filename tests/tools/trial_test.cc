#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>

#include "ctl/trial/demand.h"

namespace ringcache::ctl::trial {
namespace {

using enum Action;
using Kind = Demand::Kind;

std::vector<Event> events_of(std::initializer_list<std::string_view> lines, bool logs_lookups = true) {
  std::vector<Event> events;
  LogReader reader(logs_lookups, [&](const Event& event) { events.push_back(event); });
  for (const std::string_view line : lines) reader.add(line, 0);
  reader.finish();
  return events;
}

Demand demand_of(const std::vector<Event>& events, const Watched& watched = {}) {
  Sample sample(64 * kMiB, 1, 1, {});
  for (const Event& event : events) sample.add(event);
  const Sample* const samples[] = {&sample};
  return {sample, watched, Families(samples)};
}

std::vector<Kind> kinds_of(const std::vector<Event>& events, const Watched& watched = {}) {
  std::vector<Kind> kinds;
  std::ranges::transform(demand_of(events, watched).requests, std::back_inserter(kinds),
                         &Demand::Request::kind);
  return kinds;
}

Watched with_stat(const std::string& name, const std::string& growth) {
  return {.after = {.rows = {{name, growth}}}};
}

TEST_CASE("the log is put in order, and the lookups of stores and deletions are no reads") {
  const auto events = events_of({
      "ts=1.1 gid=2 type=item_get key=a%20b status=not_found clsid=0 cfd=9 size=0",
      "ts=1.1 gid=4 type=item_store key=a%20b status=stored cmd=set ttl=60 clsid=1 cfd=9 size=7",
      "ts=1.1 gid=1 type=item_get key=a%20b status=expired clsid=0 cfd=8 size=0",
      "ts=1.1 gid=3 type=item_get key=c status=found clsid=1 cfd=8 size=5",
      "ts=1.1 gid=5 type=item_get key=c status=found clsid=1 cfd=8 size=5",
      "ts=1.1 gid=6 type=item_store key=c status=not_stored cmd=add ttl=0 clsid=1 cfd=8 size=1",
      "ts=1.1 gid=7 type=item_get key=c status=found clsid=1 cfd=8 size=5",
      "ts=1.1 gid=8 type=deleted key=c cmd=delete clsid=1 size=5",
      "ts=1.1 gid=9 type=item_store key=d status=stored cmd=set ttl=4294967290 clsid=1 cfd=8 size=1",
      "gid=10 type=item_get key=%zz",
      "",
  });
  REQUIRE(events.size() == 5);
  CHECK(std::ranges::equal(events, std::array{kMiss, kHit, kStore, kDelete, kDelete}, {}, &Event::action));
  CHECK(events[2].key == "a b");
  CHECK(events[2].size == 7);
  CHECK(events[2].ttl == 60);
}

TEST_CASE("a server that logs no lookups loses no read") {
  CHECK(events_of({"gid=1 type=item_get key=a status=not_found", "gid=2 type=item_store key=a status=stored"},
                  false)
            .size() == 2);
}

TEST_CASE("lookups are dropped across the reader's windows, and skipped lines are counted") {
  size_t reads = 0;
  LogReader reader(true, [&](const Event& event) { reads += event.action == kMiss ? 1 : 0; });
  reader.add("gid=0 type=item_get key=first status=not_found", 0);
  for (int i = 1; i < 20'000; i += 2) {
    reader.add(fmt::format("gid={} type=item_get key=k status=not_found", i), 0);
    reader.add(fmt::format("gid={} type=item_store key=k status=stored", i + 1), 0);
  }
  reader.add("skipped=12", 0);
  reader.finish();
  CHECK(reads == 1);
  CHECK(reader.lines_skipped() == 12);
}

TEST_CASE("only a store that soon follows a miss is a fill") {
  CHECK(kinds_of({{"a", kMiss}, {"a", kStore}, {"a", kStore}, {"b", kMiss}, {"b", kStore, 60}}) ==
        std::vector{Kind::kMiss, Kind::kFill, Kind::kSet, Kind::kMiss, Kind::kSet});
}

TEST_CASE("a hit that the log does not account for brings its store") {
  CHECK(kinds_of({{"a", kHit, 0, 100}, {"a", kHit, 0, 100}, {"a", kHit, 0, 900}}) ==
        std::vector{Kind::kSet, Kind::kHit, Kind::kHit, Kind::kSet, Kind::kHit});
  CHECK(kinds_of({{"touched", kStore, 0, 1, 10}, {"touched", kHit, 30, 1}}) ==
        std::vector{Kind::kSet, Kind::kSet, Kind::kHit});
}

TEST_CASE("deletions that the log lacks are found by the stats") {
  const std::vector<Event> events = {{"a", kStore}, {"b", kStore}, {"b", kEviction},
                                     {"a", kMiss},  {"b", kMiss},  {"a", kStore}};
  CHECK(kinds_of(events) == std::vector{Kind::kSet, Kind::kSet, Kind::kMiss, Kind::kMiss, Kind::kFill});
  CHECK(kinds_of(events, with_stat("delete_hits", "1"))[2] == Kind::kDelete);
  CHECK(kinds_of(events, with_stat("delete_hits", "1"))[3] == Kind::kMiss);
  CHECK(kinds_of(events, with_stat("delete_misses", "1"))[2] == Kind::kMiss);
  CHECK(kinds_of(events, with_stat("delete_misses", "1"))[3] == Kind::kDelete);
}

TEST_CASE("a family whose evicted keys are not stored again is not refilled") {
  CHECK_FALSE(demand_of({{"a", kStore}, {"a", kEviction}, {"a", kMiss}}).is_refilled.back());
  CHECK(demand_of({{"a", kStore}, {"a", kEviction}, {"a", kMiss}, {"a", kStore}}).is_refilled.back());
}

TEST_CASE("a prefix names a family only if many keys share it") {
  Sample sample(64 * kMiB, 1, 1, {});
  for (int i = 0; i < 40; ++i) sample.add(Event{fmt::format("page:{}", i), kMiss});
  for (int i = 0; i < 15; ++i) sample.add(Event{fmt::format("secret:{}", i), kMiss});
  const Sample* const samples[] = {&sample};
  const Families families(samples);
  CHECK(families.name(families.of("page:1")) == "page");
  CHECK(families.name(families.of("secret:1")) == "other");
}

TEST_CASE("a sample stays within its bounds, and keeps all steps of the keys that it keeps") {
  Sample sample(kGiB, 1, 1, {.keys = 500, .reads = 100});
  for (const Action action : {kMiss, kStore}) {
    for (uint32_t key = 0; key < 3000; ++key) sample.add(Event{std::to_string(key), action, 0, key});
  }
  CHECK(sample.share() == 0.125);
  CHECK(sample.steps().size() == 2 * sample.keys().size());
  CHECK(std::ranges::all_of(sample.steps(), [&](const Sample::Step& step) {
    return sample.keys()[step.key].text == std::to_string(step.size);
  }));
  CHECK(sample.read_count() == 3000);
  CHECK(sample.some_reads().size() == 100);
  CHECK_FALSE(sample.is_full());
}

TEST_CASE("a sample of a small cache fills up, but not with the hits of a hot key") {
  Sample sample(8 * kMiB, 1, 1, {.steps = 100});
  for (int i = 0; i < 1000; ++i) sample.add(Event{"hot", kHit});
  CHECK_FALSE(sample.is_full());
  for (int i = 0; i < 1000; ++i) sample.add(Event{"hot", kStore});
  CHECK(sample.is_full());
  CHECK(sample.steps().size() == 100);
}

}  // namespace
}  // namespace ringcache::ctl::trial
