#include <doctest/doctest.h>

#include "observe/slow_log.h"

namespace ringcache::observe {
namespace {

SlowRequest slow_request(Millis end, Millis length,
                         RequestSummary::Wait wait = RequestSummary::Wait::kFlash) {
  return {end, length * kMillisecond, "client", {.wait = wait}};
}

TEST_CASE("stalls: reports of the same one count once, also if they come late") {
  Stalls stalls;
  stalls.report(1000, 1010);
  CHECK_FALSE(stalls.take_settled(2000));
  stalls.report(2000, 2400);
  stalls.report(2100, 2410);
  CHECK_FALSE(stalls.take_settled(2411));
  CHECK(stalls.take_settled(2500).value_or(Stall{}).length() == 410);
  stalls.report(2000, 2450);
  CHECK_FALSE(stalls.take_settled(3000));
}

TEST_CASE("stalls: all are counted, and the latest are kept") {
  Stalls stalls;
  for (Millis start = 0; start < 100'000; start += 1000)
    stalls.add({start, start + 100, Stall::Cause::kSteal});
  CHECK(stalls.counts().microseconds == 10'000'000);
  REQUIRE(stalls.latest().size() == Stalls::kKept);
  CHECK(stalls.latest().front().start == 99'000);
}

TEST_CASE("slow log: it keeps the slowest, until they are old") {
  SlowLog log;
  for (Millis length = 100; length < 300; ++length) log.add(slow_request(1000, length));
  log.add(slow_request(2000, 20));
  REQUIRE(log.list({}).size() == SlowLog::kKept);
  CHECK(log.list({}).front().length == 299 * kMillisecond);
  CHECK(log.list({}).back().length == 236 * kMillisecond);
  log.add(slow_request(1000 + SlowLog::kRecent, 20));
  CHECK(log.list({}).back().length == 20 * kMillisecond);
}

TEST_CASE("slow log: a stall is blamed unless it was a worker's own work") {
  using enum RequestSummary::Wait;
  SlowLog log;
  log.add(slow_request(1400, 400, kOwnWork));
  log.add(slow_request(2400, 300, kStall));
  log.add(slow_request(1590, 200, kFlash));
  const Stall stalls[] = {{1000, 1400, Stall::Cause::kThrottled}, {2000, 2400, Stall::Cause::kOwnWork}};
  const std::vector<SlowRequest> listed = log.list(stalls);
  CHECK(listed[0].request.wait == kStall);
  CHECK(listed[1].request.wait == kOtherClients);
  CHECK(listed[2].request.wait == kFlash);
}

}  // namespace
}  // namespace ringcache::observe
