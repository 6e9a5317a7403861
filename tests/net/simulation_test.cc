// Crowds of good and bad peers on unkind kernels.
#include "net/sim/simulation.h"

#include "net/parrot.h"
#include "net/sim/seeds.h"

namespace ringcache::sim {
namespace {

Tally run_crowd(Dice& dice, size_t peers, bool with_tls) {
  Stage stage({.buffer_budget = dice.pick<size_t>({256 * kKiB, 2 * kMiB, 64 * kMiB, 64 * kMiB}),
               .requests_per_turn = dice.pick<uint32_t>({1, 5, 512}),
               .least_zero_copy = dice.pick<size_t>({300, 32 * kKiB}),
               .stall_timeout = dice.pick<uint32_t>({0, 2, 60})});
  Parrot parrot;
  Simulation simulation(stage, parrot, dice, Machine::random(dice));
  simulation.run_crowd(peers, [&](size_t) { return Parrot::random_script(dice); }, with_tls);
  simulation.finish([&] { expect(parrot.loans() == 0, "a pin was not released"); });
  return simulation.tally();
}

TEST_CASE("simulation: good peers, however slow, get every byte, and everything comes back") {
  for_each_seed(60, [](Dice& dice) { run_crowd(dice, 12, false); });
}

TEST_CASE("simulation: the same through TLS") {
  for_each_seed(20, [](Dice& dice) { run_crowd(dice, 8, true); });
}

TEST_CASE("simulation: a seed gives the same run again") {
  for_each_seed(3, [](Dice& dice) {
    Dice same = dice;
    expect(run_crowd(dice, 6, true).enters == run_crowd(same, 6, true).enters, "the runs differ in length");
    expect(dice.next() == same.next(), "the runs differ");
  });
}

TEST_CASE("simulation: crowds meet every fault that the kernel can play") {
  std::vector<uint64_t Tally::*> unmet = {&Tally::short_sends,
                                          &Tally::bytes_lent,
                                          &Tally::refused_loans,
                                          &Tally::reordered_notices,
                                          &Tally::notices_after_close,
                                          &Tally::failed_sends,
                                          &Tally::out_of_buffers,
                                          &Tally::overflows,
                                          &Tally::bytes_after_cancel,
                                          &Tally::completions_after_close,
                                          &Tally::descriptors_reused_early};
  for (uint64_t seed = 1; seed <= 100 && !unmet.empty(); ++seed) {
    Dice dice(seed);
    const Tally tally = run_crowd(dice, 12, false);
    std::erase_if(unmet, [&](auto fault) { return tally.*fault != 0; });
  }
  CHECK(unmet.empty());
}

}  // namespace
}  // namespace ringcache::sim
