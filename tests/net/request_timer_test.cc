#include "net/request_timer.h"

#include <doctest/doctest.h>

namespace ringcache::net {
namespace {

TEST_CASE("timer: each request counts from its own wake-up to the end of the one that answers it") {
  ManualClock clock;
  RequestTimes times;
  RequestTimer timer(clock, times);
  CHECK(timer.wake() == clock.now_ms());
  const Nanos earlier = timer.woke_at();
  clock.advance(20'000);
  timer.wake();
  timer.add(timer.woke_at(), 3);
  timer.add(earlier, 2);
  timer.add(timer.woke_at(), 4);
  clock.advance(1);
  timer.finish();
  timer.finish();
  static_assert(kRequestMicroseconds[6] == 1000);
  CHECK(times.requests[6] == 7);
  CHECK(times.requests.back() == 2);
  CHECK(times.microseconds == 7 * 1000 + 2 * 20'001'000);
}

TEST_CASE("timer: it tells the same time as the system's clock") {
  const SystemClock clock;
  RequestTimes times;
  const Millis before = clock.now_ms();
  const Millis told = RequestTimer(clock, times).wake();
  CHECK(before <= told);
  CHECK(told <= clock.now_ms());
}

TEST_CASE("arrival: a request that waits keeps its time, and one that is cut off does not") {
  ArrivalTime arrival;
  CHECK(arrival.after_turn(10, 50, false, {}) == 10);
  CHECK(arrival.after_turn(20, 50, false, {.waits = true, .bytes = 100}) == 20);
  CHECK(arrival.after_turn(30, 0, true, {}) == 20);
  CHECK(arrival.after_turn(40, 50, true, {}) == 40);
}

TEST_CASE("arrival: a backlog that never empties does not grow old") {
  ArrivalTime arrival;
  arrival.after_turn(0, 300, true, {.waits = true, .bytes = 200});
  for (Nanos now = 1; now < 100; ++now)
    CHECK(now - arrival.after_turn(now, 100, true, {.waits = true, .bytes = 200}) <= 4);
}

TEST_CASE("arrival: an upload counts its wait for memory, and not that for its peer") {
  ArrivalTime arrival;
  arrival.after_turn(100, 512, false, {.waits = true, .bytes = 512});
  arrival.after_turn(130, 0, false, {.is_amid_upload = true});
  arrival.after_turn(500, 9000, false, {.is_amid_upload = true});
  CHECK(arrival.after_turn(900, 9000, true, {}) == 870);
  CHECK(arrival.after_turn(1000, 10, true, {}) == 1000);
}

}  // namespace
}  // namespace ringcache::net
