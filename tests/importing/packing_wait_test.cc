#include "importing/packing_wait.h"

#include "importing/items.h"

namespace ringcache::importing {
namespace {

// Packers that work for as long as the test says.
struct Packers final : store::PackingListener {
  void on_stores() override {}
  void on_flush() override {}
  void on_sampled_hit(uint64_t /*hash*/) override {}
  void ask_for_room() override { ++requests; }
  bool is_making_room() const override { return is_working; }

  int requests = 0;
  bool is_working = true;
};

TEST_CASE("packing wait: a full store pauses until the packers are done, and is full if they made no room") {
  Packers packers;
  store::Store store({.memory_limit = 8 * kMiB, .most_memory = 16 * kMiB});
  store.packing().set_listener(&packers);
  PackingWait wait(store);
  CHECK(!wait.must_pause());
  for (int i = 0; i < 10'000; ++i) put_in(store, std::to_string(i), std::string(1000, 'v'), 1);
  CHECK(wait.must_pause());
  CHECK(packers.requests == 1);
  bool has_room = false;
  SUBCASE("with room") { has_room = store.set_memory_limit(16 * kMiB); }
  SUBCASE("without") {}
  packers.is_working = false;
  CHECK(!wait.must_pause());
  CHECK(wait.is_full() == !has_room);
}

}  // namespace
}  // namespace ringcache::importing
