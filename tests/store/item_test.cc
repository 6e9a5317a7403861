#include "store/item.h"

#include <doctest/doctest.h>

#include <random>

namespace ringcache::store {

TEST_CASE("renewing a header as one word does what setting its fields would") {
  std::mt19937_64 random(1);
  for (unsigned round = 0; round < 1024; ++round) {
    const Attributes attributes{.stale = (round & 1) != 0,
                                .token_sent = (round & 2) != 0,
                                .binary_key = (round & 4) != 0,
                                .is_update = (round & 8) != 0};
    const auto now = static_cast<Seconds>(random());
    auto header = std::bit_cast<ItemBits>(random());
    ItemBits expected = header;
    expected.fetched = attributes.is_update && header.fetched;
    expected.stale = attributes.stale;
    expected.token_sent = attributes.token_sent;
    expected.binary_key = attributes.binary_key;
    expected.set_last_access(now);
    header.renew(attributes, now);
    REQUIRE(std::bit_cast<uint64_t>(header) == std::bit_cast<uint64_t>(expected));
  }
}

}  // namespace ringcache::store
