#include <functional>
#include <new>
#include <thread>

#include "rig.h"

namespace ringcache::admin {
namespace {

TEST_CASE_FIXTURE(Rig, "a watcher gets the lines of its topics") {
  const Admin::Reply fetchers = run("watch");
  const Admin::Reply writers = run("watch mutations deletions");
  clock.advance(5);
  const protocol::Request get{.key = "a b", .body = protocol::Get{}};
  const protocol::Request cas{.key = "a b", .body = protocol::Store{.value_size = 10, .expected_cas = 1}};
  observers.publish(get, 3, {.status = store::Status::kNotFound, .miss = store::Miss::kExpired});
  observers.publish(get, 3, {.status = store::Status::kNotFound, .is_given_up = true});
  observers.publish(cas, 3, {.band = 2, .size = 25, .expiry = clock.now() + 60});
  publish({.key = "a b", .body = protocol::Delete{}}, store::Status::kNotFound);
  publish(
      {.dialect = protocol::Dialect::kMeta, .key = "stale", .body = protocol::Delete{.invalidate = true}});
  publish({.dialect = protocol::Dialect::kMeta, .key = "gone", .body = protocol::Delete{}});
  CHECK(read(fetchers) ==
        "OK\r\nts=1700000000.005000 gid=1 type=item_get key=a%20b status=expired clsid=0 cfd=3 size=0\n");
  CHECK(read(writers) ==
        "OK\r\n"
        "ts=1700000000.005000 gid=2 type=item_store key=a%20b status=stored cmd=cas ttl=60 clsid=2 cfd=3 "
        "size=10\n"
        "ts=1700000000.005000 gid=3 type=deleted key=gone cmd=md clsid=0 size=0\n");
}

TEST_CASE_FIXTURE(Rig, "observers are active only while someone looks") {
  const auto listens = [&] { return store.shard_of(0).shared().reports_every_eviction.load(); };
  {
    const Admin::Reply evictions = run("watch evictions");
    CHECK((listens() && !observers.active()));
    const Admin::Reply fetchers = run("watch fetchers");
    CHECK(observers.active());
  }
  CHECK((!listens() && !observers.active()));
  ask("stats detail on");
  CHECK(observers.active());
  CHECK(stats("settings")["detail_enabled"] == "yes");
  ask("stats detail off");
  CHECK_FALSE(observers.active());
}

TEST_CASE_FIXTURE(Rig, "watchers are bounded, and a seat is clean for the next") {
  std::vector<Admin::Reply> watchers(observe::Watchers::kMost);
  for (Admin::Reply& watcher : watchers) watcher = run("watch");
  CHECK(ask("watch").starts_with("WATCHER_TOO_MANY"));
  for (int i = 0; i < 10'000; ++i) publish({.key = "old", .body = protocol::Get{}});
  watchers.pop_back();
  CHECK(ask("watch") == "OK\r\n");
}

TEST_CASE_FIXTURE(Rig, "every line is either delivered or counted as skipped") {
  constexpr uint64_t kEach = 20'000;
  const Admin::Reply slow = run("watch");
  const Admin::Reply keen = run("watch");
  std::atomic<int> running = 2;
  const auto fetch_often = [&] {
    for (uint64_t i = 0; i < kEach; ++i) publish({.key = "key", .body = protocol::Get{}});
    --running;
  };
  std::string keen_text;
  {
    const std::jthread one(fetch_often);
    const std::jthread other(fetch_often);
    while (running != 0) keen_text += read(*keen.stream);
  }
  keen_text += read(*keen.stream);
  const std::string slow_text = read(*slow.stream);
  CHECK(slow_text.size() <= observe::Watchers::kSliceSize * observe::Watchers::kMostSlices + 20);
  for (const std::string& text : {keen_text, slow_text}) {
    uint64_t accounted = 0;
    for (const std::string& line : lines(text)) {
      accounted += line.starts_with("skipped=") ? std::stoull(line.substr(8)) : 1;
    }
    CHECK(accounted == 2 * kEach);
  }
  CHECK(std::stoull(stats()["log_watcher_sent"]) + std::stoull(stats()["log_watcher_skipped"]) == 4 * kEach);
  publish({.key = "again", .body = protocol::Get{}});
  CHECK(read(*slow.stream).find("key=again") != std::string::npos);
}

TEST_CASE("an eviction line for which there is no memory is counted as skipped") {
  const ManualClock clock;
  observe::Watchers watchers(clock);
  const auto evictions = watchers.join(observe::kEvictions).value_or(0);
  const auto fetchers = watchers.join(observe::kFetchers).value_or(0);
  watchers.publish_or_skip(observe::kEvictions, []() -> std::string { throw std::bad_alloc(); });
  CHECK(watchers.take(evictions) == "skipped=1\n");
  CHECK(watchers.take(fetchers).empty());
  watchers.publish_or_skip(observe::kEvictions, [] { return "next"; });
  CHECK(watchers.take(evictions).ends_with(" next\n"));
  CHECK((watchers.counts().sent == 1 && watchers.counts().skipped == 1));
}

TEST_CASE_FIXTURE(Rig, "prefixes are counted, escaped and bounded") {
  ask("stats detail on");
  publish({.key = "a/b:1:2", .body = protocol::Get{}});
  publish({.key = "a/b:2", .body = protocol::Get{}}, store::Status::kNotFound);
  publish({.key = "x\r\n:", .body = protocol::Store{}});
  publish({.key = "no delimiter", .body = protocol::Delete{}});
  CHECK(ask("stats detail dump") ==
        "PREFIX a/b get 2 hit 1 set 0 del 0\r\nPREFIX x%0D%0A get 0 hit 0 set 1 del 0\r\nEND\r\n");
  for (size_t i = 0; i < observe::PrefixCounts::kMost; ++i)
    publish({.key = std::to_string(i) + ":", .body = protocol::Get{}});
  CHECK(lines(ask("stats detail dump")).size() == observe::PrefixCounts::kMost + 1);
}

// Requests at a steady rate, sampled as a worker does.
struct Traffic {
  void play(uint64_t per_second, Millis duration, const std::function<std::string(uint64_t)>& key_at) {
    const uint64_t requests = per_second * duration / 1000;
    for (; next < requests; ++samples) {
      next += hot.sample(0, key_at(next), now + static_cast<Millis>(next * 1000 / per_second));
    }
    next -= requests;
    now += duration;
  }

  observe::HotKeys hot{2};
  Millis now = 1'000'000;
  uint64_t next = 0;
  uint64_t samples = 0;
};

// A fifth of the requests are for one key and a twentieth for another, in a fixed rhythm.
std::string skewed(uint64_t request) {
  return request % 5 == 0 ? "first" : request % 20 == 1 ? "second" : std::to_string(request);
}

TEST_CASE_FIXTURE(Traffic, "hot keys' rates are about right at any load, from few samples") {
  uint64_t rate = 0;
  SUBCASE("quiet") { rate = 200; }
  SUBCASE("busy") { rate = 100'000; }
  SUBCASE("flat out") { rate = 5'000'000; }
  play(rate, 12'000, skewed);
  const auto hottest = hot.hottest(now);
  REQUIRE(hottest.size() >= 2);
  CHECK(hottest.size() <= observe::HotKeys::kMostListed);
  CHECK((hottest[0].key == "first" && hottest[1].key == "second"));
  CHECK(hottest[0].per_second == doctest::Approx(rate / 5.0).epsilon(0.15));
  CHECK(hottest[1].per_second == doctest::Approx(rate / 20.0).epsilon(0.25));
  CHECK(samples / 12 < std::max<uint64_t>(rate / 400, 2000));
  CHECK(hot.hottest(now + 2 * observe::HotKeys::kPeriod).empty());
}

TEST_CASE_FIXTURE(Traffic, "even traffic has no hot keys, and one that follows it is found at once") {
  play(5'000'000, 2000, [](uint64_t request) { return std::to_string(request); });
  CHECK(hot.hottest(now).empty());
  now += 3000;
  play(3000, 1000, skewed);
  CHECK(hot.hottest(now).at(0).key == "first");
}

TEST_CASE_FIXTURE(Traffic, "workers' rates add up") {
  for (const size_t each : {0, 1}) {
    for (int i = 0; i < 100; ++i) REQUIRE(hot.sample(each, "key", now + i) == 1);
  }
  CHECK(hot.hottest(now + 2000).at(0).per_second == 100);
}

}  // namespace
}  // namespace ringcache::admin
