#include <doctest/doctest.h>

#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "base/parking_lock.h"
#include "base/spsc_queue.h"

namespace ringcache {

TEST_CASE("a full queue leaves the value with its producer") {
  SpscQueue<std::unique_ptr<int>, 2> queue;
  for (int i = 0; i < 3; ++i) {
    auto value = std::make_unique<int>(i);
    CHECK(queue.try_push(value) == (i < 2));
    CHECK((value != nullptr) == (i == 2));
  }
}

TEST_CASE("concurrent: the queue delivers everything in order") {
  constexpr int kCount = 100'000;
  SpscQueue<int, 64> queue;
  const std::jthread producer([&] {
    for (int i = 0; i < kCount; ++i) {
      while (!queue.try_push(i)) std::this_thread::yield();
    }
  });
  int in_order = 0;
  for (int received = 0; received < kCount;) {
    if (const auto value = queue.try_pop()) {
      in_order += *value == received++ ? 1 : 0;
    } else {
      std::this_thread::yield();
    }
  }
  CHECK(in_order == kCount);
}

TEST_CASE("concurrent: the lock excludes, with more threads than cores") {
  ParkingLock lock;
  int total = 0;
  {
    std::vector<std::jthread> threads(8);
    for (auto& thread : threads) {
      thread = std::jthread([&] {
        for (int i = 0; i < 20'000; ++i) {
          const std::lock_guard guard(lock);
          const int seen = total;
          if (i % 1000 == 0) std::this_thread::yield();
          total = seen + 1;
        }
      });
    }
  }
  CHECK(total == 160'000);
}

}  // namespace ringcache
