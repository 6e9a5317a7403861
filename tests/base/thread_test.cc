#include "base/thread.h"

#include <doctest/doctest.h>
#include <sys/prctl.h>

#include <array>
#include <new>
#include <stdexcept>

namespace ringcache {
namespace {

constexpr std::chrono::hours kForever(24);

TEST_CASE("a thread has its name, cut to what the kernel keeps") {
  std::array<char, 16> name{};
  Thread("a-name-of-twenty-bytes", [&](const std::stop_token&) { ::prctl(PR_GET_NAME, name.data()); }).join();
  CHECK(std::string(name.data()) == "a-name-of-twent");
}

TEST_CASE("a request to stop wakes a thread that sleeps") {
  bool was_asked = false;
  {
    const Thread thread("sleeper", [&](const std::stop_token& stop) {
      sleep_for(stop, kForever);
      was_asked = stop.stop_requested();
    });
    CHECK_FALSE(thread.ends_within(std::chrono::milliseconds(1)));
  }
  CHECK(was_asked);
}

TEST_CASE("join throws what the job threw, once") {
  Thread thread("thrower", [](const std::stop_token&) { throw std::runtime_error("broken"); });
  CHECK(thread.ends_within(kForever));
  CHECK_THROWS_WITH(thread.join(), "broken");
  CHECK_FALSE(thread);
  CHECK_NOTHROW(thread.join());
}

TEST_CASE("a task gives its value or its exception") {
  CHECK(Task<int>("task", [] { return 7; }).get() == 7);
  CHECK_THROWS_WITH(Task<int>("task", []() -> int { throw std::runtime_error("broken"); }).get(), "broken");
}

TEST_CASE("a wake ends one sleep, also if it comes first") {
  Sleeper sleeper;
  sleeper.wake();
  sleeper.wake();
  CHECK(sleeper.sleep_for({}, kForever));
  CHECK_FALSE(sleeper.sleep_for({}, std::chrono::milliseconds(1)));
  const Thread waker("waker", [&](const std::stop_token&) { sleeper.wake(); });
  CHECK(sleeper.sleep_for({}, kForever));
}

TEST_CASE("a job runs again after bad_alloc, until it returns or is asked to stop") {
  int runs = 0;
  int failures = 0;
  const auto fails_twice = [&] {
    if (++runs <= 2) throw std::bad_alloc();
  };
  retry_on_bad_alloc({}, fails_twice, [&] { ++failures; });
  CHECK(runs == 3);
  CHECK(failures == 2);

  std::stop_source source;
  runs = 0;
  retry_on_bad_alloc(source.get_token(), fails_twice, [&] { source.request_stop(); });
  CHECK(runs == 1);
  CHECK_THROWS_AS(retry_on_bad_alloc({}, [] { throw std::runtime_error("broken"); }), std::runtime_error);
}

}  // namespace
}  // namespace ringcache
