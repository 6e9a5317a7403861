#include "net/spin_policy.h"

#include <doctest/doctest.h>

namespace ringcache::net {
namespace {

// What one request costs, in microseconds.
struct Traffic {
  Nanos gap_with_sleep, cpu_with_sleep, gap_with_spin, cpu_with_spin;
};

struct Worker {
  // Returns the part of the requests for which it has stayed awake.
  double serve(const Traffic& traffic, int requests = 100'000) {
    int spins = 0;
    for (int request = 0; request < requests; ++request) {
      const Nanos spin = policy.spin_time();
      const bool is_caught = traffic.gap_with_spin * kMicrosecond <= spin;
      spins += spin != 0 ? 1 : 0;
      now += (is_caught ? traffic.gap_with_spin : traffic.gap_with_sleep) * kMicrosecond;
      cpu_time +=
          is_caught ? traffic.cpu_with_spin * kMicrosecond : traffic.cpu_with_sleep * kMicrosecond + spin;
      if (spin != 0 && !is_caught) policy.note_futile_spin();
      policy.note_inputs(1, now);
    }
    return static_cast<double>(spins) / requests;
  }

  Nanos now = kSecond;
  Nanos cpu_time = 0;
  SpinPolicy policy{[this] { return cpu_time; }};
};

constexpr Traffic kWaitingClient{45, 19, 20, 20};
constexpr Traffic kSteadyRate{30, 19, 30, 30};
constexpr Traffic kClientOnTheSameCpu{15, 8, 1000, 0};
constexpr Traffic kRareRequests{500, 19, 500, 500};

TEST_CASE_FIXTURE(Worker, "a worker stays awake for a client that waits for each reply") {
  CHECK(serve(kWaitingClient) > 0.98);
}

TEST_CASE_FIXTURE(Worker, "a worker hardly ever stays awake where that costs more than sleeping") {
  CHECK(serve(kSteadyRate) < 0.01);
  CHECK(serve(kClientOnTheSameCpu) < 0.002);
}

TEST_CASE_FIXTURE(Worker, "a worker never stays awake for requests that are far apart") {
  CHECK(serve(kRareRequests) == 0);
}

TEST_CASE_FIXTURE(Worker, "a worker follows a change of the traffic both ways") {
  for (const Traffic& other : {kSteadyRate, kClientOnTheSameCpu, kRareRequests}) {
    serve(kWaitingClient, 10'000);
    CHECK(serve(kWaitingClient) > 0.98);
    serve(other, 10'000);
    CHECK(serve(other) < 0.01);
  }
}

}  // namespace
}  // namespace ringcache::net
