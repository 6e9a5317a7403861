#pragma once

#include <array>
#include <string>
#include <string_view>

#include "base/mapping.h"
#include "base/nanos.h"
#include "base/relaxed.h"
#include "load/results/histogram.h"

namespace ringcache::load {

// Work that was answered. A multi-get is one request, and a hit or a miss for each key.
struct Work {
  Counter requests, hits, misses, sets, deletes, bytes_sent, bytes_received;

  uint64_t gets() const { return hits + misses; }
  uint64_t ops() const { return gets() + sets + deletes; }
  void add(const Work& other) {
    for (const auto field : kFields) this->*field += other.*field;
  }
  void subtract(const Work& earlier) {
    for (const auto field : kFields) this->*field -= earlier.*field;
  }

 private:
  static constexpr std::array kFields = {&Work::requests,      &Work::hits,    &Work::misses,
                                         &Work::sets,          &Work::deletes, &Work::bytes_sent,
                                         &Work::bytes_received};
};

// What makes a run fail. A miss is none of these.
struct Failures {
  Counter errors, timeouts, lost_connections, wrong_values;
  Counter lost_requests;  // in flight on a connection that broke, or due while their server was down

  uint64_t total() const { return errors + timeouts + lost_connections + wrong_values + lost_requests; }
  void add(const Failures& other) {
    errors += other.errors;
    timeouts += other.timeouts;
    lost_connections += other.lost_connections;
    wrong_values += other.wrong_values;
    lost_requests += other.lost_requests;
  }
};

// One thread's results on one server. Others may read the counters and the histogram while it runs.
struct alignas(kCacheLine) Tally {
  Work work;
  Failures failures;
  Histogram latency;
  Counter unsent;  // requests that came due, and found no free connection before the end
  Nanos outage = 0;
  std::string first_failure;
  Nanos first_failure_at = 0;

  // These record why a failure happened, unless an earlier failure has been recorded.
  void explain(std::string_view why) {
    if (!first_failure.empty()) return;
    first_failure = why;
    first_failure_at = steady_now();
  }
  void explain(std::string_view server, std::string_view why) {
    if (first_failure.empty()) explain(std::string(server).append(": ").append(why));
  }
};

}  // namespace ringcache::load
