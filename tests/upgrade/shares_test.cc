#include "upgrade/shares.h"

#include <doctest/doctest.h>

namespace ringcache::upgrade {

TEST_CASE("the donor finds a key's reserve as the new process would") {
  const std::vector<store::FamilyRule> rules = {
      {.name = "sessions", .prefixes = {"s:", "t:"}, .reserve = {.millionths = 250'000}},
      {.name = "scratch", .prefixes = {"s:tmp:"}, .limit = {.bytes = 9}},
      {.name = "other", .reserve = {.bytes = 7}}};
  const std::string encoded = encode_shares(rules, 4000);
  const Shares reserves(encoded);
  const auto bytes_for = [&](std::string_view key) {
    return reserves.of(key).value_or(store::KeyShares{}).reserve;
  };
  CHECK(bytes_for("t:1") == 1000);
  CHECK(bytes_for("s:tmp:1") == 0);
  CHECK(bytes_for("x") == 7);
  CHECK(reserves.of("s:tmp:1").value().limit == 9);
  CHECK(encode_shares(std::vector<store::FamilyRule>{{.prefixes = {"s:"}}}, 4000).empty());
  CHECK_THROWS_AS(Shares(encoded.substr(0, encoded.size() - 1)), std::runtime_error);
}

}  // namespace ringcache::upgrade
