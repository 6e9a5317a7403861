// Requests during which an allocation fails, at each point in turn. As in a worker, the failure ends the
// connection, and no other may notice. This is a program of its own because it replaces `operator new`.
#include <doctest/doctest.h>
#include <malloc.h>

#include <cstdlib>
#include <cstring>

#include "service/flash_world.h"

namespace {

// The allocation that brings this to 0 fails. None does while it is 0.
size_t& allocations_until_failure() {
  thread_local size_t count = 0;
  return count;
}

}  // namespace

[[gnu::noinline]] void* operator new(size_t size) {
  size_t& left = allocations_until_failure();
  void* memory = left != 0 && --left == 0 ? nullptr : std::malloc(std::max<size_t>(size, 1));
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
// Freed memory is overwritten, so that a use of it shows without a sanitizer too.
[[gnu::noinline]] void operator delete(void* memory) noexcept {
  if (memory != nullptr) ::explicit_bzero(memory, ::malloc_usable_size(memory));
  std::free(memory);
}
void operator delete(void* memory, size_t /*size*/) noexcept { operator delete(memory); }
void* operator new(size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return std::malloc(std::max<size_t>(size, 1));
}

namespace ringcache::sim {
namespace {

// A small value is copied into its reply, and a large one is sent from the buffer of its read.
constexpr size_t kSmallValue = 4000;
constexpr size_t kLargeValue = 40'000;

std::string set_of(std::string_view key, size_t size) {
  return fmt::format("set {} 0 0 {}\r\n{}\r\n", key, size, Dice(size).letters(size));
}

// A server with three values that only a read of the device can bring.
struct ValuesOnFlash : FlashWorld {
  ValuesOnFlash() : FlashWorld({}) {
    tier().set_item_age(0);
    move_out(set_of("small", kSmallValue) + set_of("large", kLargeValue) + set_of("other", kSmallValue));
    // This pushes them out of the write buffer.
    move_out(set_of("filler1", 600'000) + set_of("filler2", 600'000));
    REQUIRE(usage().flash.items == 5);
  }
  void move_out(const std::string& sets) {
    bystander.ask(sets);
    pass(1000);
    let_tier_work();
  }

  // Runs the requests on a connection of their own. False if they needed fewer allocations than `number`.
  bool fail_allocation(size_t number, const std::string& requests) {
    Client client(*this);
    client.send(requests);
    size_t left = number;
    for (int turns = 0; left != 0 && (turns == 0 || client.is_waiting()); ++turns) {
      REQUIRE(turns < 100);
      devices.finish_all();
      allocations_until_failure() = left;
      try {
        client.proceed();
      } catch (const std::bad_alloc&) {
        REQUIRE(allocations_until_failure() == 0);
      }
      left = std::exchange(allocations_until_failure(), 0);
    }
    return left == 0;
  }

  Client bystander{*this};
};

TEST_CASE("allocation: a failure at any point of a request leaves nothing behind for other clients") {
  const std::string expected =
      fmt::format("VALUE other 0 {}\r\n{}\r\nEND\r\n", kSmallValue, Dice(kSmallValue).letters(kSmallValue));
  for (const std::string& requests :
       std::vector<std::string>{"get large\r\n", "get small large\r\nmg large v T60\r\n",
                                "append small 0 0 1\r\nx\r\nincr small 1\r\n",
                                "append large 0 0 20000\r\n" + std::string(20'000, 'x') + "\r\n",
                                "stats detail on\r\nget a:b large\r\nversion\r\n"}) {
    CAPTURE(requests.substr(0, 40));
    size_t number = 1;
    for (;; ++number) {
      CAPTURE(number);
      ValuesOnFlash world;
      if (!world.fail_allocation(number, requests)) break;
      const uint64_t reads_before = world.reads().reads + world.devices.reads_under_way();
      REQUIRE(world.bystander.ask("get other\r\n") == expected);
      world.devices.finish_all();
      CHECK(world.reads().reads == reads_before + 1);
      CHECK(world.reads().buffer_bytes == 0);
      CHECK(world.reads().in_flight == 0);
      CHECK(world.cache.is_at_rest());
    }
    CHECK(number > 5);
  }
}

}  // namespace
}  // namespace ringcache::sim
