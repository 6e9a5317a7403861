// Replies that wait for a source which answers late, out of order, or never.
#include "net/datagrams.h"
#include "net/sim/seeds.h"
#include "net/sim/simulation.h"
#include "net/sockets.h"
#include "protocol/packets.h"
#include "service/cache.h"
#include "service/late_source.h"
#include "service/model.h"

namespace ringcache::sim {
namespace {

using packets::answer;
using packets::ask;
using packets::big_endian;
using protocol::Dialect;
using Keys = std::vector<std::string>;

// A server with a LateSource. Once that takes items by itself, it also answers at each wake-up.
struct SlowWorld : net::Service {
  explicit SlowWorld(Dice its_dice = Dice(1), const Machine& machine = {}, const net::Limits& limits = {})
      : dice(its_dice), stage(limits), simulation(stage, *this, dice, machine) {
    source.store = &cache.store();
  }

  void wake(Millis now) override {
    cache.service().wake(now);
    if (source.takes_one_in != 0) source.answer_some();
  }
  std::unique_ptr<net::Session> open(int fd, uint8_t label) override {
    return cache.service().open(fd, label);
  }
  std::unique_ptr<net::Exchange> open_exchange(int fd, uint8_t label, const net::Peer& peer,
                                               std::string_view datagram) override {
    return cache.service().open_exchange(fd, label, peer, datagram);
  }

  // No time passes, so only a wake-up can bring a reply.
  Peer& play(const std::string& requests, const std::string& replies, const Manner& manner = {}) {
    Peer& peer = simulation.connect(Script().add(requests, replies), manner);
    simulation.run_for(0);
    return peer;
  }
  void let_answer(const std::string& key) {
    source.answer(key);
    simulation.run_for(0);
  }
  // Each key's value is its name.
  void store_slowly(const Keys& keys) {
    for (const std::string& key : keys) {
      play(fmt::format("set {0} 0 0 {1}\r\n{0}\r\n", key, key.size()), "STORED\r\n");
      source.take(key);
    }
  }
  void finish() {
    simulation.finish([&] {
      expect(cache.is_at_rest(), "a value is still pinned");
      expect(source.awaited().empty(), "a fetch has outlived its connection");
    });
  }

  Dice dice;
  Stage stage;
  LateSource source{stage.clock, dice};
  service::Cache cache{stage.shared,
                       {.memory_limit = 64 * kMiB, .max_item_size = Model::kMaxItemSize, .cas = false},
                       source.as_predecessor()};
  Simulation simulation;
};

std::string hit(const std::string& key) { return fmt::format("VALUE {0} 0 {1}\r\n{0}\r\n", key, key.size()); }

TEST_CASE("simulation: with a source that answers late and out of order, every reply is the model's") {
  for_each_seed(20, [](Dice& dice) {
    const Machine machine = Machine::random(dice);
    SlowWorld world(Dice(dice.next()), machine, {.requests_per_turn = dice.pick<uint32_t>({1, 20, 512})});
    world.source.takes_one_in = dice.pick<size_t>({4, 30});
    const auto write_script = [&](size_t client) {
      const Dialect dialect = dice.pick({Dialect::kText, Dialect::kMeta, Dialect::kBinary});
      return Model(client, dialect, false, dice).write_script(30);
    };
    world.simulation.run_crowd(8, write_script, dice.one_in(5));
    world.finish();
  });
}

TEST_CASE_FIXTURE(SlowWorld,
                  "pending: a batch's fetches are under way together, and its replies keep their order") {
  store_slowly({"a", "b", "c"});
  std::string requests;
  std::string replies;
  SUBCASE("a multi-get") {
    requests = "get a none b c\r\n";
    replies = hit("a") + hit("b") + hit("c") + "END\r\n";
  }
  SUBCASE("a pipeline") {
    requests = "get a\r\nset other 0 0 1\r\nx\r\ngat 0 b\r\nappend c 0 0 1\r\nx\r\n";
    replies = hit("a") + "END\r\nSTORED\r\n" + hit("b") + "END\r\nSTORED\r\n";
  }
  SUBCASE("a quiet meta batch") {
    requests = "mg a v q\r\nmg none v q\r\nmg b v q\r\nmd c q\r\nmn\r\n";
    replies = "VA 1\r\na\r\nVA 1\r\nb\r\nMN\r\n";
  }
  SUBCASE("a quiet binary batch") {
    for (const std::string key : {"a", "none", "b", "c"}) {
      requests += ask(0x0d, {.key = key});
      if (key != "none") replies += answer(0x0d, 0, {big_endian(0, 4), key, key});
    }
    requests += ask(0x0a);
    replies += answer(0x0a, 0);
  }
  const Peer& peer = play(requests, replies);
  CHECK(source.awaited() == Keys{"a", "b", "c"});
  let_answer("c");
  let_answer("b");
  CHECK(play("get b\r\n", hit("b") + "END\r\n").is_answered());
  CHECK(!peer.is_answered());
  let_answer("a");
  CHECK(peer.is_answered());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld, "pending: replies before one go out, and commands behind it wait their turn") {
  store_slowly({"a"});
  const Peer& first = play("set b 0 0 1\r\nb\r\nget a\r\ndelete b\r\n", "STORED\r\n");
  CHECK(first.is_answered());
  CHECK(play("get b\r\n", hit("b") + "END\r\n").is_answered());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld,
                  "pending: a request that is never answered ends at the timeout, and the next runs") {
  source.take("a");
  const std::string large(100'000, 'x');
  const std::string failure = "SERVER_ERROR temporary failure\r\n";
  const std::array peers{&play("get a a\r\nincr a 1\r\nget b\r\n", "END\r\n" + failure + "END\r\n"),
                         &play("mg a v\r\nmg a v q\r\nmd a q\r\nmn\r\n", "EN\r\n" + failure + "MN\r\n"),
                         &play("append a 0 0 100000\r\n" + large + "\r\nget b\r\n", failure + "END\r\n"),
                         &play(ask(0x0d, {.key = "a"}) + ask(0x19, {.key = "a", .value = large}) + ask(0x0a),
                               answer(0x19, 0x86, {.value = "Temporary failure"}) + answer(0x0a, 0))};
  simulation.run_for(LateSource::kTimeout - 100);
  for (const Peer* peer : peers) CHECK(!peer->is_answered());
  simulation.run_for(LateSource::kTimeout + 200);
  for (const Peer* peer : peers) CHECK(peer->is_answered());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld,
                  "pending: a source that takes an item away again and again cannot hold a request") {
  source.take("a");
  const Peer& peer = play("get a\r\n", "END\r\n");
  for (int i = 0; i < 100 && !peer.is_answered(); ++i) {
    source.answer("a");
    source.take("a");
    simulation.run_for(0);
  }
  CHECK(peer.is_answered());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld, "pending: a long line starts a bounded number of fetches") {
  source.take("a");
  std::string line = "get";
  for (int i = 0; i < 1000; ++i) line += " a";
  const Peer& peer = play(line + "\r\n", "END\r\n");
  CHECK(source.awaited().size() == 128);
  let_answer("a");
  CHECK(peer.is_answered());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld,
                  "pending: a handover abandons the fetches, and the next server starts them again") {
  store_slowly({"a", "b"});
  const Peer& peer = play("get a b\r\n", hit("a") + hit("b") + "END\r\n");
  let_answer("a");
  simulation.hand_over();
  CHECK(source.awaited().empty());
  simulation.run_for(0);
  CHECK(source.awaited() == Keys{"b"});
  let_answer("b");
  CHECK(peer.is_answered());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld, "pending: a reset abandons the fetches, and a half-close waits for them") {
  store_slowly({"a", "b"});
  Peer& gone = play("get a b\r\n", hit("a") + hit("b") + "END\r\n");
  const Peer& half_closed = play("get b\r\n", hit("b") + "END\r\n", {.half_closes = true});
  gone.reset();
  simulation.run_for(0);
  CHECK(gone.is_closed());
  CHECK(source.awaited() == Keys{"b"});
  CHECK(!half_closed.is_closed());
  let_answer("b");
  CHECK(half_closed.is_answered());
  CHECK(half_closed.is_closed());
  finish();
}

TEST_CASE_FIXTURE(SlowWorld, "pending: a datagram that waits holds up no other") {
  store_slowly({"a", "b", "never"});
  play("set c 0 0 1\r\nc\r\n", "STORED\r\n");
  const net::Endpoint endpoint = std::move(net::bind_inet(net::Transport::kUdp, "127.0.0.1", 0, 0)[0]);
  const Fd client = net::connect_to(endpoint);
  net::RequestTimer timer(stage.shared.clock, stage.shared.workers[0].request_times);
  net::Datagrams datagrams(0, stage.shared, timer, *this, 1);
  const auto frame = [](uint16_t id) { return big_endian(id, 2) + big_endian(1, 4) + big_endian(0, 2); };
  const auto await = [&](const std::string& reply) {
    std::string told;
    REQUIRE(net::eventually([&] {
      datagrams.on_readable(endpoint);
      datagrams.take_turn();
      return !(told = net::read_some(client)).empty();
    }));
    CHECK(told == reply);
  };
  net::write_all(client, frame(1) + "get c a b\r\n");
  net::write_all(client, frame(2) + "get never c\r\n");
  net::write_all(client, frame(3) + "get c c c c\r\n");
  await(frame(3) + hit("c") + hit("c") + hit("c") + hit("c") + "END\r\n");
  CHECK(source.awaited() == Keys{"a", "b", "never"});
  source.answer("b");
  source.answer("a");
  await(frame(1) + hit("c") + hit("a") + hit("b") + "END\r\n");
  CHECK(datagrams.longest_sleep(net::IoLoop::kForever) > 0);
  stage.clock.advance(LateSource::kTimeout);
  wake(stage.clock.now_ms());
  datagrams.retry_deferred(stage.clock.now_ms());
  await(frame(2) + hit("c") + "END\r\n");
  CHECK(datagrams.longest_sleep(net::IoLoop::kForever) == net::IoLoop::kForever);
  finish();
}

}  // namespace
}  // namespace ringcache::sim
