// The budget of values in flight, with uploads that move, stall and resume at random.
#include "store/in_flight.h"

#include <doctest/doctest.h>

#include <list>
#include <random>

#include "store/cache.h"

namespace ringcache::store {
namespace {

// Plays the peers, and the enforcer that pauses and drops the uploads that have stalled.
class UploadCrowd {
 public:
  UploadCrowd(InFlightBudget& budget, uint32_t seed) : budget_(budget), random_(seed) {}

  bool empty() const { return members_.empty(); }

  void add(size_t largest, bool stalls) {
    Member& member = members_.emplace_back();
    member.total = 200 * kKiB + random_() % (largest - 200 * kKiB);
    member.sent = stalls ? random_() % member.total : member.total;
  }
  void resume_one_in(size_t count) {
    for (Member& member : members_) {
      if (random_() % count == 0) member.sent = member.total;
    }
  }
  void step() {
    members_.remove_if([&](Member& member) {
      if (member.taken < member.sent) {
        const size_t wanted = std::min(member.sent, member.taken + 1 + random_() % (512 * kKiB));
        if (budget_.try_claim(member.claim, wanted, member.total)) member.taken = wanted;
        if (member.taken < member.total) return false;
      } else {
        budget_.pause(member.claim);
        if (!budget_.is_in_the_way(member.claim)) return false;
      }
      budget_.release(member.claim);
      return true;
    });
  }
  bool has_movers() const {
    return std::ranges::any_of(members_, [](const Member& member) { return member.sent == member.total; });
  }

 private:
  struct Member {
    InFlightBudget::Claim claim;
    size_t total = 0;
    size_t sent = 0;
    size_t taken = 0;
  };

  InFlightBudget& budget_;
  std::minstd_rand random_;
  std::list<Member> members_;
};

}  // namespace

TEST_CASE("an upload that is paused gives back the part of its grant that it has not used") {
  const Cache cache({.memory_limit = 32 * kMiB});
  InFlightBudget& budget = cache.store.shard_of(0).shared().in_flight;
  InFlightBudget::Claim first;
  InFlightBudget::Claim granted;
  REQUIRE(budget.try_claim(first, 20 * kMiB, 22 * kMiB));
  REQUIRE(budget.try_claim(granted, 4 * kMiB, 10 * kMiB));
  CHECK(budget.bytes() == 30 * kMiB);
  budget.pause(granted);
  CHECK(budget.bytes() == 24 * kMiB);
  budget.release(first);
  budget.release(granted);
  CHECK(budget.bytes() == 0);
}

TEST_CASE("uploads that move all finish beside any that stall, within thirteen sixteenths of the memory") {
  for (uint32_t seed = 1; seed <= 30; ++seed) {
    CAPTURE(seed);
    const size_t largest = kMiB << seed % 5;
    const Cache cache({.memory_limit = 32 * kMiB, .max_item_size = largest});
    InFlightBudget& budget = cache.store.shard_of(0).shared().in_flight;
    UploadCrowd crowd(budget, seed);
    size_t most = 0;
    const auto finish_movers = [&] {
      for (int step = 0; step < 10'000 && crowd.has_movers(); ++step) {
        crowd.step();
        most = std::max(most, budget.bytes());
      }
      REQUIRE(!crowd.has_movers());
    };
    for (int wave = 0; wave < 5; ++wave) {
      for (int i = 0; i < 100; ++i) crowd.add(largest, i % 10 != 0);
      for (int step = 0; step < 4; ++step) crowd.step();
      crowd.resume_one_in(1 + seed % 7);
      finish_movers();
    }
    crowd.resume_one_in(1);
    finish_movers();
    CHECK(crowd.empty());
    CHECK(budget.bytes() == 0);
    CHECK(most <= 32 * kMiB / 16 * 13);
  }
}

}  // namespace ringcache::store
