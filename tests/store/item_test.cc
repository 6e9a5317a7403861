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
                                .is_update = (round & 8) != 0,
                                .packed = (round & 16) != 0};
    const auto now = static_cast<Seconds>(random());
    auto header = std::bit_cast<ItemBits>(random());
    ItemBits expected = header;
    expected.fetched = attributes.is_update && header.fetched;
    expected.stale = attributes.stale;
    expected.token_sent = attributes.token_sent;
    expected.binary_key = attributes.binary_key;
    expected.packed = attributes.packed;
    expected.stays_plain = false;
    expected.set_last_access(now);
    header.renew(attributes, now);
    REQUIRE(std::bit_cast<uint64_t>(header) == std::bit_cast<uint64_t>(expected));
  }
}

TEST_CASE("with its padding, a packed value of any size has its tag in the item's first chunk") {
  for (size_t size = codec::Tag::kSize; size < codec::kLargestValue; ++size) {
    CAPTURE(size);
    const size_t padding = padding_for_packed(size);
    REQUIRE(padding <= 3);
    REQUIRE(padding_for_packed(size + padding) == 0);
    REQUIRE(Shape(1, size + padding, false).inline_size >= codec::Tag::kSize);
  }
}

TEST_CASE("a last access is exact for a month, and then within eight seconds for a year") {
  constexpr Seconds kDay = 86'400;
  for (const Seconds now : {400 * kDay, 400 * kDay + 5, 4000 * kDay + 3}) {
    for (const Seconds idle : {0U, 1U, 30 * kDay, 30 * kDay + 1, 200 * kDay + 3, 365 * kDay, 399 * kDay}) {
      ItemBits header{};
      header.set_last_access(now - idle, now);
      // The sweep comes by again within 14 days.
      const Seconds error = now - std::min(idle, Item::kLongestIdle) - header.last_access(now + 14 * kDay);
      CHECK(error < (idle <= 30 * kDay ? 1 : 8));
    }
  }
}

}  // namespace ringcache::store
