#include <doctest/doctest.h>
#include <fmt/core.h>

#include <string>

#include "config/settings.h"
#include "service/cache.h"

namespace ringcache::service {
namespace {

// Offers `count` sets to one turn of `work`, in a cache with room for them. Returns how many were stored.
size_t stored_in_one_turn(int64_t work, size_t count, size_t value_size) {
  const ManualClock clock;
  Log log([](std::string_view) {});
  const net::Network shared({.descriptors = 16}, clock, log);
  Cache cache(shared, {.memory_limit = 64 * kMiB});
  const auto session = cache.service().open(1, static_cast<uint8_t>(protocol::Parser::Framing::kLines));

  std::string requests;
  for (size_t key = 0; key < count; ++key)
    requests += fmt::format("set {} 0 0 {}\r\n{}\r\n", key, value_size, std::string(value_size, 'v'));
  std::string_view input = requests;
  ReplyBuffer replies(96 * kKiB);
  replies.begin(96 * kKiB);
  net::Turn turn{replies, work};
  session->serve(input, turn);
  return cache.store().usage(clock.now()).total.items;
}

TEST_CASE("turn: a store counts once, and once more for each 2 KiB") {
  CHECK(stored_in_one_turn(20, 30, 100) == 20);
  CHECK(stored_in_one_turn(20, 30, 2 * kKiB - 1) == 20);
  CHECK(stored_in_one_turn(20, 30, 2 * kKiB) == 10);
  CHECK(stored_in_one_turn(20, 30, 8 * kKiB) == 4);
  CHECK(stored_in_one_turn(20, 1, 100'000) == 0);
}

// What a turn leaves of the bytes received is copied into the connection's buffer.
TEST_CASE("turn: by default it takes in most of a megabyte") {
  CHECK(stored_in_one_turn(config::Settings().requests_per_turn, 2, 800'000) == 1);
}

TEST_CASE("turn: a request counts once, however the input and the turns are cut") {
  const std::string large(40'000, 'v');
  const std::string requests = "get a b c \r\nset a 0 0 40000\r\n" + large +
                               "\r\nincr a 1 noreply\r\nversion\r\n" + "set b 0 0 40000\r\n" + large +
                               "??nonsense\r\nadd a 0 0 1\r\nv\r\nset c 0 0 2000000\r\n" +
                               std::string(2'000'000, 'v') + "\r\nquit\r\nget a\r\n";
  for (const size_t piece : {size_t{7}, size_t{5000}, requests.size()}) {
    for (const int64_t work : {1, 3, 512}) {
      const ManualClock clock;
      const Log log([](std::string_view) {});
      const net::Network shared({.descriptors = 16}, clock, log);
      Cache cache(shared, {.memory_limit = 8 * kMiB, .max_item_size = kMiB});
      const auto session = cache.service().open(1, static_cast<uint8_t>(protocol::Parser::Framing::kLines));
      ReplyBuffer replies(96 * kKiB);
      net::Served served;
      std::string_view input = std::string_view(requests).substr(0, 0);
      for (auto progress = net::Progress::kNeedsInput; progress != net::Progress::kFinished;) {
        if (progress == net::Progress::kNeedsInput)
          input = std::string_view(requests).substr(input.data() - requests.data(), input.size() + piece);
        replies.clear();
        replies.begin(96 * kKiB);
        net::Turn turn{.replies = replies, .work_left = work, .served = served};
        progress = session->serve(input, turn);
        served = turn.served;
      }
      CHECK(served.requests == 11);
      CHECK(served.errors == 4);
      CHECK(cache.counters().malformed_commands == 2);
    }
  }
}

}  // namespace
}  // namespace ringcache::service
