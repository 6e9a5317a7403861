#include <doctest/doctest.h>

#include <vector>

#include "snapshot/heat.h"

namespace ringcache::snapshot {

TEST_CASE("a quota takes a family's hottest items up to its reserve, and then the hottest of all") {
  const RecordHeader record{.value_size = 100, .key_size = 10};
  const Claim one(record, 0, std::nullopt);
  // There are 100 items at each heat, and the budget is for 300.
  const auto admitted = [&](uint64_t reserved_items) {
    const store::KeyShares reserve{.family = 3, .reserve = reserved_items * one.bytes};
    const std::vector<Claim> claims = {{record, 1, reserve},
                                       {record, 2, reserve},
                                       {record, 50, std::nullopt},
                                       {record, 60, std::nullopt},
                                       {record, 70, reserve}};
    Demand demand;
    for (const Claim& claim : claims) {
      Demand part;
      for (int item = 0; item < 100; ++item) part.add(claim);
      demand.merge(part);
    }
    Quota quota(demand, 300 * one.footprint);
    std::vector<int> counts;
    for (const Claim& claim : claims) {
      int& count = counts.emplace_back();
      for (int item = 0; item < 100; ++item) count += quota.admits(claim) ? 1 : 0;
    }
    return counts;
  };
  CHECK(admitted(50) == std::vector{0, 0, 100, 100, 100});
  CHECK(admitted(150) == std::vector{0, 50, 50, 100, 100});
  CHECK(admitted(225) == std::vector{25, 100, 0, 75, 100});
  CHECK(admitted(1000) == std::vector{100, 100, 0, 0, 100});
}

TEST_CASE("what a family's limit leaves out goes to the others, however hot the family is") {
  const RecordHeader record{.value_size = 1000, .key_size = 10};
  const Claim cold(record, 1, std::nullopt);
  const Claim hot(record, 9, store::KeyShares{.family = 0, .limit = 50 * cold.bytes});
  Demand demand;
  for (int item = 0; item < 500; ++item) {
    demand.add(hot);
    demand.add(cold);
  }
  Quota quota(demand, 300 * cold.footprint);
  std::array<int, 2> admitted{};
  for (int item = 0; item < 500; ++item) {
    admitted[0] += quota.admits(hot) ? 1 : 0;
    admitted[1] += quota.admits(cold) ? 1 : 0;
  }
  CHECK(admitted == std::array{50, 250});
}

}  // namespace ringcache::snapshot
