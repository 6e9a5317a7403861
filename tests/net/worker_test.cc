// The rules that a worker holds its peers to, one at a time, in simulation.
#include <doctest/doctest.h>

#include "net/parrot.h"
#include "net/sim/simulation.h"

namespace ringcache::sim {
namespace {

template <typename Amount>
Script script_of(void (*request)(Script&, Amount), std::type_identity_t<Amount> amount, size_t times = 1) {
  Script script;
  while (times-- > 0) request(script, amount);
  return script;
}

struct World {
  explicit World(const net::Limits& limits = {}) : stage(limits) {}
  void finish() {
    simulation.finish([&] { CHECK(parrot.loans() == 0); });
  }

  Dice dice{1};
  Stage stage;
  Parrot parrot;
  Simulation simulation{stage, parrot, dice};
};

TEST_CASE_FIXTURE(World, "a peer that half-closes and reads late costs no CPU, and gets all its replies") {
  Peer& peer =
      simulation.connect(script_of(Parrot::copy, 100'000, 5), {.reads_up_to = 0, .half_closes = true});
  simulation.run_for(1000);
  CHECK(simulation.tally().enters < 50);
  peer.manner.reads_up_to = SIZE_MAX;
  simulation.run_for(0);
  CHECK(peer.is_answered());
  CHECK(peer.is_closed());
  finish();
}

TEST_CASE_FIXTURE(World, "a peer that does not read is read no further, until it does") {
  Peer& peer = simulation.connect(script_of(Parrot::echo, 1000, 5000), {.reads_up_to = 0});
  simulation.run_for(120'000);
  CHECK(stage.shared.workers[0].bytes_read < 400 * kKiB);
  CHECK(stage.most_buffer_bytes <= 512 * kKiB);
  peer.manner.reads_up_to = SIZE_MAX;
  simulation.run_for(0);
  CHECK(peer.is_answered());
  finish();
}

TEST_CASE_FIXTURE(World, "replies before a quit are sent, and requests after it are not served") {
  Script script = script_of(Parrot::lend, 500'000);
  Parrot::quit(script);
  script.requests += script_of(Parrot::copy, 10).requests;
  const Peer& peer = simulation.connect(script, {.window = 1000});
  simulation.run_for(0);
  CHECK(peer.is_answered());
  CHECK(peer.is_closed());
  finish();
}

TEST_CASE_FIXTURE(World, "peers that stall with a large value are closed at the timeout, and no others") {
  const Peer& reader = simulation.connect(script_of(Parrot::lend, 500'000), {.reads_up_to = 1000});
  const Peer& writer = simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 100'000});
  const Peer& small_reader = simulation.connect(script_of(Parrot::copy, 500'000), {.reads_up_to = 0});
  const Peer& small_writer = simulation.connect(script_of(Parrot::echo, 1000), {.writes_up_to = 500});
  simulation.run_for(59'000);
  CHECK(simulation.counters().stall_kicks == 0);
  simulation.run_for(2000, [&] { CHECK(parrot.loans() == 0); });
  CHECK(reader.is_closed());
  CHECK(writer.is_closed());
  CHECK(!small_reader.is_closed());
  CHECK(!small_writer.is_closed());
  CHECK(simulation.counters().stall_kicks == 2);
  finish();
}

TEST_CASE_FIXTURE(
    World, "a peer that moves anything at all has not stalled, though its socket never turns writable") {
  Peer& writer = simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 100});
  Peer& reader = simulation.connect(script_of(Parrot::lend, 500'000), {.reads_up_to = 100});
  reader.socket()->writable_at = reader.socket()->window / 3;
  simulation.connect(script_of(Parrot::wait, 300'000));
  for (int i = 0; i < 30; ++i) {
    simulation.run_for(4900);
    writer.manner.writes_up_to += 1;
    reader.manner.reads_up_to += 1;
  }
  CHECK(simulation.counters().stall_kicks == 0);
  CHECK(parrot.refusals == 0);
  simulation.run_for(6000);
  CHECK(reader.is_closed());
  CHECK(!writer.is_closed());
  CHECK(parrot.refusals == 1);
  finish();
}

TEST_CASE_FIXTURE(World, "uploads that are in the way lose their values, the longest stalled first") {
  parrot.uploads_in_the_way = 2;
  Peer& moving = simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 100});
  simulation.connect(script_of(Parrot::wait, 900));
  std::vector<Peer*> stalled;
  for (size_t step = 0; step < 8; ++step) {
    if (step < 3)
      stalled.push_back(&simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 100}));
    simulation.run_for(100);
    moving.manner.writes_up_to += 1;
    CHECK(parrot.refusals == std::clamp<size_t>(step, 1, 3) - 1);
  }
  for (Peer* peer : stalled) peer->manner.writes_up_to = SIZE_MAX;
  simulation.run_for(0);
  for (const Peer* peer : stalled) CHECK(peer->is_answered());
  finish();
}

TEST_CASE_FIXTURE(World, "an upload that has stalled for long keeps its value through another's brief wait") {
  simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 100});
  simulation.run_for(20'000);
  simulation.connect(script_of(Parrot::wait, 500));
  simulation.run_for(2000);
  CHECK(parrot.refusals == 0);
  simulation.connect(script_of(Parrot::wait, 2000));
  simulation.run_for(2100);
  CHECK(parrot.refusals == 1);
  CHECK(simulation.counters().stall_kicks == 0);
  finish();
}

TEST_CASE_FIXTURE(World, "a pause of the server counts against no peer") {
  stage.shared.idle_timeout = 10;
  Peer& idle = simulation.connect(script_of(Parrot::copy, 10), {.writes_up_to = 0});
  Peer& writer = simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 100});
  simulation.run_for(9000);
  stage.clock.advance(100'000);
  simulation.run_for(500);
  idle.manner.writes_up_to = writer.manner.writes_up_to = SIZE_MAX;
  simulation.run_for(0);
  CHECK(idle.is_answered());
  CHECK(writer.is_answered());
  finish();
}

TEST_CASE_FIXTURE(World, "an idle TLS peer is told of the close") {
  stage.shared.idle_timeout = 10;
  const Peer& peer = simulation.connect(script_of(Parrot::copy, 10), {.tls = true});
  simulation.run_for(12'000);
  CHECK(peer.is_closed());
  CHECK(peer.saw_tls_goodbye());
  CHECK(simulation.counters().idle_kicks == 1);
  finish();
}

TEST_CASE_FIXTURE(World, "time spent before a large value does not count as a stall in it") {
  Peer& peer = simulation.connect(script_of(Parrot::upload, 500'000), {.writes_up_to = 2});
  simulation.run_for(100'000);
  peer.manner.writes_up_to = 1000;
  simulation.run_for(59'000);
  CHECK(!peer.is_closed());
  simulation.run_for(2000);
  CHECK(peer.is_closed());
  finish();
}

TEST_CASE_FIXTURE(World, "while a request waits for memory, a stall is allowed five seconds") {
  const Peer& stalled = simulation.connect(script_of(Parrot::lend, 500'000), {.reads_up_to = 0});
  const Peer& waiting = simulation.connect(script_of(Parrot::wait, 7000), {.half_closes = true});
  simulation.run_for(5000);
  CHECK(!stalled.is_closed());
  simulation.run_for(1200);
  CHECK(stalled.is_closed());
  CHECK(!waiting.is_answered());
  simulation.run_for(820);
  CHECK(waiting.is_answered());
  finish();
}

TEST_CASE_FIXTURE(World, "idle peers are closed, but not those that ask or await news") {
  stage.shared.idle_timeout = 10;
  const Peer& idle = simulation.connect({});
  const Peer& watching = simulation.connect(script_of(Parrot::watch, 11'500));
  Peer& busy = simulation.connect(script_of(Parrot::copy, 1, 2), {.writes_up_to = 3});
  simulation.run_for(9000);
  CHECK(!idle.is_closed());
  busy.manner.writes_up_to = SIZE_MAX;
  simulation.run_for(3000);
  CHECK(idle.is_closed());
  CHECK(watching.is_answered());
  CHECK(!busy.is_closed());
  CHECK(simulation.counters().idle_kicks == 1);
  finish();
}

TEST_CASE("buffers stay bounded when hundreds of peers stop reading in the same wake-up") {
  auto request = Parrot::copy;
  SUBCASE("copied bytes") {}
  SUBCASE("lent bytes, of which only the list is held") { request = Parrot::lend; }
  constexpr int64_t kBudget = 4 * kMiB;
  World world({.buffer_budget = kBudget});
  Script greedy = script_of(Parrot::watch, 100);
  request(greedy, 250'000);
  for (int i = 0; i < 200; ++i) world.simulation.connect(greedy, {.window = 1000, .reads_up_to = 0});
  world.simulation.run_for(1000);
  const Peer& good = world.simulation.connect(script_of(Parrot::copy, 100'000, 10));
  world.simulation.run_for(1000);
  CHECK(good.is_answered());
  CHECK(world.stage.most_buffer_bytes > kBudget / 2);
  CHECK(world.stage.most_buffer_bytes <= kBudget + 200 * 40 * 1024);
  CHECK(world.simulation.counters().budget_kicks == 0);
  world.simulation.run_for(5000);
  CHECK(world.stage.shared.buffer_bytes <= kBudget);
  world.finish();
}

TEST_CASE("over the budget, those that have stalled longest go first") {
  World world({.buffer_budget = 256 * kKiB});
  std::vector<const Peer*> peers;
  for (int i = 0; i < 30; ++i) {
    peers.push_back(&world.simulation.connect(script_of(Parrot::echo, 16'000), {.writes_up_to = 15'000}));
    world.simulation.run_for(10);
  }
  world.simulation.run_for(4600);
  CHECK(!peers.front()->is_closed());
  world.simulation.run_for(1500);
  CHECK(peers.front()->is_closed());
  CHECK(!peers.back()->is_closed());
  CHECK(std::ranges::is_partitioned(peers, &Peer::is_closed));
  world.finish();
}

TEST_CASE_FIXTURE(World, "a worker that goes to sleep leaves no freed buffers on the common account") {
  for (int i = 0; i < 10; ++i) simulation.connect(script_of(Parrot::echo, 16'000), {.writes_up_to = 15'000});
  simulation.run_for(1000);
  CHECK(stage.shared.buffer_bytes > 0);
  finish();
}

TEST_CASE_FIXTURE(World, "a connection for which there is no memory is closed, and the next is served") {
  parrot.out_of_memory = true;
  const Peer& unlucky = simulation.connect({});
  simulation.run_for(0);
  CHECK(stage.shared.open_connections == 0);
  parrot.out_of_memory = false;
  const Peer& next = simulation.connect(script_of(Parrot::copy, 10));
  simulation.run_for(0);
  CHECK(unlucky.is_closed());
  CHECK(next.is_answered());
  finish();
}

}  // namespace
}  // namespace ringcache::sim
