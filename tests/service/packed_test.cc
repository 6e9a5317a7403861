// Requests for values that are packed.
#include <doctest/doctest.h>

#include "service/flash_world.h"

namespace ringcache::sim {
namespace {

TEST_CASE("a packed value that is damaged counts as missing, and its item is removed") {
  FlashWorld world({});
  Client client(world);
  store::Store& store = world.cache.store();
  // The tag names a dictionary that the store does not have.
  std::string damaged(100, 'x');
  codec::Tag{.plain_size = 1000}.write(damaged.data());
  store.packing().note_packed();
  const std::pair<const char*, const char*> exchanges[] = {{"get key\r\n", "END\r\n"},
                                                           {"gat 100 key\r\n", "END\r\n"},
                                                           {"mg key v\r\n", "EN\r\n"},
                                                           {"mg key v T100\r\n", "EN\r\n"},
                                                           {"append key 0 0 1\r\nx\r\n", "NOT_STORED\r\n"}};
  for (const auto& exchange : exchanges) {
    CAPTURE(exchange.first);
    const store::Status status =
        store.open(store.key("key"), world.stage.clock.now()).put({.packed = true}, {.bytes = damaged});
    REQUIRE(status == store::Status::kOk);
    REQUIRE(client.ask("mg key s\r\n") == "HD s1000\r\n");
    CHECK(client.ask(exchange.first) == exchange.second);
    CHECK(client.ask("mg key s\r\n") == "EN\r\n");
  }
}

}  // namespace
}  // namespace ringcache::sim
