#include "base/log_limiter.h"

#include <doctest/doctest.h>

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>

namespace ringcache {
namespace {

struct LimitedLog {
  std::string take() { return std::exchange(lines, {}); }

  std::string lines;
  ManualClock clock;
  Log log{[this](std::string_view line) { lines += line; }};
  LogLimiter limiter{log, clock};
};

TEST_CASE_FIXTURE(LimitedLog,
                  "log limiter: each cause gets a line an interval, which counts the suppressed") {
  for (int i = 0; i < 4; ++i) limiter.warning("a", "a{}", i);
  limiter.warning("b", "b{}", "\n");
  CHECK(take() == "ringcached: warning: a0\nringcached: warning: b\\x0A\n");
  clock.advance(LogLimiter::kInterval - 1);
  limiter.warning("a", "early");
  clock.advance(1);
  limiter.warning("a", "due");
  CHECK(take() == "ringcached: warning: due (4 more suppressed)\n");
  clock.advance(LogLimiter::kInterval);
  limiter.warning("a", "alone");
  CHECK(take() == "ringcached: warning: alone\n");
}

TEST_CASE_FIXTURE(LimitedLog, "log limiter: -v lifts the limit only where that is asked for") {
  log.set_verbosity(1);
  for (int i = 0; i < 2; ++i) {
    limiter.warning("a", "a");
    limiter.warning_or_verbose("b", "b");
  }
  CHECK(take() == "ringcached: warning: a\nringcached: b\nringcached: b\n");
}

TEST_CASE_FIXTURE(LimitedLog, "log limiter: many causes are bounded too, and make room in time") {
  for (size_t i = 0; i < 3 * LogLimiter::kMostCauses; ++i) limiter.warning(std::to_string(i), "line");
  CHECK(static_cast<size_t>(std::ranges::count(take(), '\n')) == LogLimiter::kMostCauses);
  clock.advance(LogLimiter::kInterval);
  limiter.warning("new", "new");
  CHECK(take() == "ringcached: warning: new\n");
}

}  // namespace
}  // namespace ringcache
