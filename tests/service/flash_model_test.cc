// Clients that share keys, against a plain map, while values move, and reads are late, failed or corrupt.
#include <map>

#include "net/sim/seeds.h"
#include "service/flash_world.h"
#include "service/model.h"
#include "store/audit.h"

namespace ringcache::sim {
namespace {

// A command takes effect when it is answered, so that is when the map is asked and changed.
class FlashRun {
 public:
  FlashRun(Dice& dice, size_t keys, size_t faults_one_in, bool may_lose)
      : world({.memory = 4 * kMiB, .flash = 25 * kMiB}, {.recache_rate = dice.pick<uint32_t>({0, 1, 2000})}),
        dice_(dice),
        keys_(keys),
        faults_one_in_(faults_one_in),
        may_lose_(may_lose) {
    for (Actor& actor : actors_) actor.client.emplace(world);
    // A large value is written with no lock held.
    world.devices[0].during_write = [this] {
      for (size_t left = dice_.below(20); left > 0; --left) act();
    };
  }

  void steps(size_t count) {
    for (size_t step = 0; step < count; ++step) {
      act();
      for (size_t left = dice_.one_in(3) ? 3 : 0; left > 0; --left) world.tier().step();
      if (dice_.one_in(may_lose_ ? 40 : 400)) world.pass(may_lose_ ? 500 : 10);
      if (dice_.one_in(500)) world.cache.store().maintain(world.stage.clock.now());
      if (faults_one_in_ != 0 && dice_.one_in(300)) world.devices[0].write_error = dice_.one_in(6) ? EIO : 0;
      if (step % 1000 == 0) REQUIRE(store::ShardAudit::check(world.cache.store()) == "");
    }
  }
  void finish() {
    world.devices[0].during_write = nullptr;
    for (Actor& actor : actors_) actor.client.reset();
    world.devices.finish_all();
    CHECK(world.cache.is_at_rest());
    CHECK(world.reads().buffer_bytes == 0);
  }

  FlashWorld world;

 private:
  enum class Kind { kGet, kSet, kAppend, kDelete, kIncrement, kFlush };
  struct Known {
    std::string value;
    size_t flags = 0;
  };
  struct Actor {
    std::optional<Client> client;
    Kind kind = Kind::kGet;
    std::string key;
    Known item;
  };

  void act() {
    if (dice_.one_in(4)) world.devices.finish_some(dice_, faults_one_in_);
    Actor& actor = actors_[dice_.below(actors_.size())];
    if (!actor.client) return;
    if (actor.client->is_waiting() && dice_.one_in(50)) actor.client.emplace(world);
    if (!actor.client->is_waiting()) actor.client->send(begin(actor));
    const std::string reply = actor.client->proceed();
    if (!actor.client->is_waiting()) settle(actor, reply);
  }

  std::string begin(Actor& actor) {
    actor.key = std::to_string(dice_.one_in(2) ? dice_.below(keys_) : dice_.below(keys_ / 8));
    actor.kind = dice_.one_in(20'000)
                     ? Kind::kFlush
                     : dice_.pick({Kind::kGet, Kind::kGet, Kind::kGet, Kind::kSet, Kind::kSet, Kind::kSet,
                                   Kind::kSet, Kind::kAppend, Kind::kDelete, Kind::kIncrement});
    const auto& key = actor.key;
    std::string& value = actor.item.value;
    switch (actor.kind) {
      case Kind::kGet: return "get " + key + "\r\n";
      case Kind::kDelete: return "delete " + key + "\r\n";
      case Kind::kIncrement: return "incr " + key + " 1\r\n";
      case Kind::kFlush: return "flush_all\r\n";
      case Kind::kAppend: value = dice_.letters(dice_.size(20'000)); break;
      case Kind::kSet:
        value = dice_.one_in(10) ? "41" + std::string(dice_.below(1500), ' ')
                                 : dice_.letters(dice_.size(150'000));
    }
    actor.item.flags = dice_.pick<size_t>({0, 77});
    return fmt::format("{} {} {} 0 {}\r\n{}\r\n", actor.kind == Kind::kSet ? "set" : "append", key,
                       actor.item.flags, value.size(), value);
  }

  // An item that has been missed is gone for good.
  void settle(const Actor& actor, const std::string& reply) {
    if (may_lose_ && (reply == "END\r\n" || reply.starts_with("NOT_"))) items_.erase(actor.key);
    const auto found = items_.find(actor.key);
    Known* known = found != items_.end() ? &found->second : nullptr;
    std::string right = actor.kind == Kind::kAppend ? "NOT_STORED\r\n" : "NOT_FOUND\r\n";
    if (actor.kind == Kind::kFlush) {
      items_.clear();
      right = "OK\r\n";
    } else if (actor.kind == Kind::kSet) {
      items_[actor.key] = actor.item;
      right = "STORED\r\n";
    } else if (actor.kind == Kind::kGet) {
      right = known == nullptr ? "END\r\n"
                               : fmt::format("VALUE {} {} {}\r\n{}\r\nEND\r\n", actor.key, known->flags,
                                             known->value.size(), known->value);
    } else if (known != nullptr) {
      right = change(actor, *known);
    }
    if (reply != right)
      throw std::logic_error("wanted " + right.substr(0, 50) + ", and got " + reply.substr(0, 50));
  }
  std::string change(const Actor& actor, Known& known) {
    if (actor.kind == Kind::kDelete) {
      items_.erase(actor.key);
      return "DELETED\r\n";
    }
    if (actor.kind == Kind::kAppend) {
      known.value += actor.item.value;
      return "STORED\r\n";
    }
    const size_t digits = std::min(known.value.find_first_not_of("0123456789"), known.value.size());
    const bool fits_a_chunk = !store::Shape(actor.key.size(), known.value.size(), known.flags != 0).chained;
    if (digits == 0 || (digits < known.value.size() && known.value[digits] != ' ') || !fits_a_chunk)
      return "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n";
    known.value = std::to_string(std::stoull(known.value) + 1);
    return known.value + "\r\n";
  }

  Dice& dice_;
  size_t keys_;
  size_t faults_one_in_;
  bool may_lose_;
  std::array<Actor, 6> actors_;
  std::map<std::string, Known> items_;
};

TEST_CASE("simulation: while flash has room nothing is lost, however often its regions are compacted") {
  for_each_seed(2, [](Dice& dice) {
    FlashRun run(dice, 1000, 0, false);
    const auto has_compacted = [&] { return run.world.tier().figures().reclaims.values_rescued > 0; };
    const auto has_read_much = [&] { return run.world.reads().gets > 500; };
    // Flushes may leave a round nothing to compact, and little to read.
    for (int round = 0; round < 6 && !(has_compacted() && has_read_much()); ++round) run.steps(25'000);
    run.finish();
    CHECK(has_compacted());
    CHECK(has_read_much());
    CHECK(run.world.usage().total.evicted == 0);
  });
}

TEST_CASE("simulation: with too little flash, and I/O that fails, a hit is the last value stored") {
  for_each_seed(2, [](Dice& dice) {
    FlashRun run(dice, 12'000, 10, true);
    run.steps(30'000);
    run.finish();
    CHECK(run.world.reads().damaged > 0);
    CHECK(run.world.reads().errors > 0);
    CHECK(run.world.reads().abandoned > 0);
  });
}

// At each wake-up the tier takes a few steps, and some reads end.
struct FlashService final : net::Service {
  FlashService(FlashWorld& its_world, Dice& its_dice) : world(its_world), dice(its_dice) {}

  void wake(Millis now) override {
    world.cache.service().wake(now);
    for (size_t left = dice.below(8); left > 0; --left) world.tier().step();
    dice.one_in(4) ? world.devices.finish_all() : world.devices.finish_some(dice, 0);
  }
  std::unique_ptr<net::Session> open(int fd, uint8_t label) override {
    return world.cache.service().open(fd, label);
  }
  std::unique_ptr<net::Exchange> open_exchange(int /*fd*/, uint8_t /*label*/, const net::Peer& /*peer*/,
                                               std::string_view /*datagram*/) override {
    return nullptr;
  }

  FlashWorld& world;
  Dice& dice;
};

TEST_CASE("simulation: with values on flash, crowds in every protocol get the model's replies") {
  uint64_t gets = 0;
  for_each_seed(10, [&](Dice& dice) {
    FlashWorld world({.memory = 64 * kMiB, .flash = 49 * kMiB, .cas = false}, {.item_age = 0},
                     {.requests_per_turn = dice.pick<uint32_t>({1, 20, 512})});
    FlashService service(world, dice);
    Simulation simulation(world.stage, service, dice, Machine::random(dice));
    const auto write_script = [&](size_t client) {
      using protocol::Dialect;
      return Model(client, dice.pick({Dialect::kText, Dialect::kMeta, Dialect::kBinary}), false, dice)
          .write_script(60);
    };
    simulation.run_crowd(8, write_script, dice.one_in(5));
    simulation.finish([&] { expect(world.cache.is_at_rest(), "a value is still pinned"); });
    world.devices.finish_all();
    expect(world.reads().buffer_bytes == 0, "a read buffer has not come back");
    gets += world.reads().gets;
  });
  CHECK(gets > 0);
}

}  // namespace
}  // namespace ringcache::sim
