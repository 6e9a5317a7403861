// The whole server but its listener, in simulation, against a model.
#include "net/sim/simulation.h"

#include "net/sim/seeds.h"
#include "service/cache.h"
#include "service/model.h"

namespace ringcache::sim {
namespace {

using protocol::Dialect;

struct World {
  World(Dice& dice, size_t memory, const Machine& machine = {}, const net::Limits& limits = {})
      : stage(limits),
        cache(stage.shared, {.memory_limit = memory, .max_item_size = Model::kMaxItemSize, .cas = false}),
        simulation(stage, cache.service(), dice, machine) {}
  void finish() {
    simulation.finish([&] { expect(cache.is_at_rest(), "a value is still pinned"); });
  }

  Stage stage;
  service::Cache cache;
  Simulation simulation;
};

void run_crowd(Dice& dice, size_t memory, bool may_evict) {
  const Machine machine = Machine::random(dice);
  World world(dice, memory, machine, {.requests_per_turn = dice.pick<uint32_t>({1, 20, 512})});
  const auto write_script = [&](size_t client) {
    const Dialect dialect = dice.pick({Dialect::kText, Dialect::kMeta, Dialect::kBinary});
    return Model(client, dialect, may_evict, dice).write_script(may_evict ? 15 : 40);
  };
  // In a tiny cache the peers take turns, and a request waits for a minute at most.
  world.simulation.run_crowd(8, write_script, dice.one_in(5), may_evict ? 200 : 4900);
  world.finish();
}

TEST_CASE("simulation: with room for all items, every reply is the model's") {
  for_each_seed(20, [](Dice& dice) { run_crowd(dice, 64 * kMiB, false); });
}

TEST_CASE("simulation: in a tiny cache every set is stored, and a hit is the last value") {
  for_each_seed(12, [](Dice& dice) { run_crowd(dice, dice.pick({2 * kMiB, 4 * kMiB}), true); });
}

Script set(const std::string& key, const std::string& value) {
  return Script().add(fmt::format("set {} 0 0 {}\r\n{}\r\n", key, value.size(), value), "STORED\r\n");
}

Script get(const std::string& key, const std::string& value) {
  return Script().add("get " + key + "\r\n",
                      fmt::format("VALUE {} 0 {}\r\n{}\r\nEND\r\n", key, value.size(), value));
}

TEST_CASE("a value that is replaced while it is being sent arrives as it was") {
  Dice dice(1);
  World world(dice, 8 * kMiB);
  const std::string first = dice.letters(500'000);
  world.simulation.connect(set("k", first));
  world.simulation.run_for(0);
  Peer& reader = world.simulation.connect(get("k", first), {.reads_up_to = 1000});
  for (int i = 0; i < 20; ++i) {
    world.simulation.run_for(1);
    world.simulation.connect(set("k", dice.letters(500'000)));
  }
  world.simulation.run_for(1);
  CHECK(!world.cache.is_at_rest());
  reader.manner.reads_up_to = SIZE_MAX;
  world.simulation.run_for(0);
  CHECK(reader.is_answered());
  world.finish();
}

TEST_CASE("a reset in the middle of a value leaves the old one") {
  Dice dice(1);
  World world(dice, 8 * kMiB);
  world.simulation.connect(set("k", "old"));
  for (const size_t size : {1000, 500'000}) {
    world.simulation.run_for(0);
    Peer& writer = world.simulation.connect(set("k", dice.letters(size)), {.writes_up_to = size});
    world.simulation.run_for(0);
    writer.reset();
    const Peer& reader = world.simulation.connect(get("k", "old"));
    world.simulation.run_for(0);
    CHECK(reader.is_answered());
    CHECK(world.cache.is_at_rest());
  }
  world.finish();
}

TEST_CASE("most of a large value is received in place") {
  Dice dice(1);
  World world(dice, 16 * kMiB);
  const std::string value = dice.letters(900'000);
  SUBCASE("alone") {}
  SUBCASE("while others take half of the budget") {
    for (int i = 0; i < 7; ++i) world.simulation.connect(set("other", value), {.writes_up_to = 850'000});
    world.simulation.run_for(0);
  }
  const uint64_t before = world.simulation.tally().bytes_received_in_place;
  const Peer& writer = world.simulation.connect(set("a", value));
  world.simulation.run_for(0);
  const Peer& reader = world.simulation.connect(get("a", value));
  world.simulation.run_for(0);
  CHECK(writer.is_answered());
  CHECK(reader.is_answered());
  CHECK(world.simulation.tally().bytes_received_in_place - before > value.size() / 2);
  world.finish();
}

TEST_CASE("a line whose end has come is never abandoned for a long one behind it") {
  Dice dice(1);
  World world(dice, 8 * kMiB, {}, {.buffer_budget = 2 * kMiB});
  const std::string value = dice.letters(10'000);
  world.simulation.connect(set("k", value));
  world.simulation.run_for(0);
  Script script;
  script.add("get", "");
  for (int i = 0; i < 100; ++i) script.add(" k", "VALUE k 0 10000\r\n" + value + "\r\n");
  script.add("\r\nget", "END\r\n");
  for (int i = 0; i < 12'000; ++i) script.add(' ' + std::string(250, 'm'), "");
  script.add("\r\n", "END\r\n");
  const size_t size = script.requests.size();
  Peer& peer = world.simulation.connect(std::move(script), {.window = 256 * kKiB, .reads_up_to = 0});
  world.simulation.run_for(7000);
  CHECK(peer.written() < size / 2);
  peer.manner.reads_up_to = SIZE_MAX;
  world.simulation.run_for(1000);
  CHECK(peer.is_answered());
  world.finish();
}

TEST_CASE("a set gets the memory of a stalled one, which is refused and keeps its connection") {
  Dice dice(1);
  World world(dice, 2 * kMiB);
  world.simulation.connect(set("a", "old"));
  world.simulation.run_for(0);
  Script refused;
  refused.add("set a 0 0 900000\r\n" + dice.letters(900'000) + "\r\nget a\r\n",
              "SERVER_ERROR out of memory storing object\r\nEND\r\n");
  Peer& stalled = world.simulation.connect(refused, {.writes_up_to = 850'000});
  world.simulation.run_for(10);
  const Peer& waiting = world.simulation.connect(set("b", dice.letters(900'000)));
  const Peer& small = world.simulation.connect(set("c", "small"));
  world.simulation.run_for(100);
  CHECK(small.is_answered());
  CHECK(!waiting.is_answered());
  CHECK(world.cache.counters().memory_waits > 0);
  world.simulation.run_for(300);
  CHECK(waiting.is_answered());
  const Peer& reader = world.simulation.connect(get("a", "old"));
  world.simulation.run_for(0);
  CHECK(reader.is_answered());
  stalled.manner.writes_up_to = SIZE_MAX;
  world.simulation.run_for(0);
  CHECK(stalled.is_answered());
  CHECK(!stalled.is_closed());
  world.finish();
}

TEST_CASE("a set does not wait for a crowd of stalled ones to be tried") {
  Dice dice(1);
  World world(dice, 16 * kMiB);
  const std::string value = dice.letters(900'000);
  for (int i = 0; i < 150; ++i) world.simulation.connect(set("stalled", value), {.writes_up_to = 400'000});
  world.simulation.run_for(10);
  for (int i = 0; i < 3; ++i) {
    const Peer& writer = world.simulation.connect(set("good", value));
    world.simulation.run_for(400);
    CHECK(writer.is_answered());
  }
  CHECK(world.simulation.counters().stall_kicks == 0);
  world.finish();
}

TEST_CASE("stalled sets that fit all keep their values, while others are stored and read") {
  Dice dice(1);
  World world(dice, 16 * kMiB);
  const std::string value = dice.letters(900'000);
  std::vector<Peer*> stalled;
  stalled.reserve(13);
  for (int i = 0; i < 13; ++i)
    stalled.push_back(&world.simulation.connect(set("stalled", value), {.writes_up_to = 880'000}));
  for (const char* key : {"a", "b"}) {
    world.simulation.run_for(1000);
    world.simulation.connect(set(key, value));
  }
  world.simulation.run_for(1000);
  world.simulation.connect(get("a", value), {.reads_up_to = 0});
  const Peer& reader = world.simulation.connect(get("b", value));
  world.simulation.run_for(0);
  CHECK(reader.is_answered());
  world.simulation.run_for(10'000);
  for (Peer* peer : stalled) peer->manner.writes_up_to = SIZE_MAX;
  world.simulation.run_for(1000);
  for (const Peer* peer : stalled) CHECK(peer->is_answered());
  world.finish();
}

TEST_CASE("gets and sets go on beside stalled readers that hold three quarters of the cache") {
  Dice dice(1);
  World world(dice, 32 * kMiB);
  const std::string value = dice.letters(900'000);
  for (int i = 0; i < 28; ++i) {
    world.simulation.connect(set(std::to_string(i), value));
    world.simulation.run_for(0);
    world.simulation.connect(get(std::to_string(i), value), {.reads_up_to = 0});
    world.simulation.run_for(0);
  }
  world.simulation.connect(set("stalled", value), {.writes_up_to = 1000});
  world.simulation.run_for(0);
  const std::string other = dice.letters(300'000);
  for (const Script& script : {set("good", other), get("good", other)}) {
    const Peer& peer = world.simulation.connect(script);
    world.simulation.run_for(50);
    CHECK(peer.is_answered());
  }
  CHECK(world.simulation.counters().stall_kicks == 0);
  world.finish();
}

}  // namespace
}  // namespace ringcache::sim
