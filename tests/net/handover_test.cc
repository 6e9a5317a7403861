// Connections that one worker detaches and another adopts: in simulation, and on both real loops.
#include <doctest/doctest.h>

#include <system_error>
#include <thread>

#include "net/closing_session.h"
#include "net/parrot.h"
#include "net/sim/seeds.h"
#include "net/sim/simulation.h"
#include "net/sockets.h"

namespace ringcache::sim {
namespace {

Script one_request(void (*request)(Script&, size_t), size_t size) {
  Script script;
  request(script, size);
  return script;
}

Tally hand_crowd_over(Dice& dice, bool with_tls) {
  Stage stage({.requests_per_turn = dice.pick<uint32_t>({1, 5, 512})});
  Parrot parrot;
  Simulation simulation(stage, parrot, dice, Machine::random(dice));
  simulation.hand_over_at_random(dice.pick<size_t>({3, 30, 300}), 25);
  simulation.run_crowd(8, [&](size_t) { return Parrot::random_script(dice); }, with_tls);
  simulation.finish([&] { expect(parrot.loans() == 0, "a pin was not released"); });
  return simulation.tally();
}

TEST_CASE("simulation: handovers at random moments lose no byte, and double none") {
  uint64_t input = 0;
  uint64_t output = 0;
  for_each_seed(30, [&](Dice& dice) {
    const Tally tally = hand_crowd_over(dice, false);
    input += tally.detached_input;
    output += tally.detached_output;
  });
  CHECK(input != 0);
  CHECK(output != 0);
}

TEST_CASE("simulation: handovers at random moments end TLS with a goodbye") {
  for_each_seed(15, [](Dice& dice) { hand_crowd_over(dice, true); });
}

struct Upgrade {
  // Returns how long it took.
  Millis hand_over() {
    const Millis start = stage.clock.now_ms();
    simulation.hand_over();
    return stage.clock.now_ms() - start;
  }

  Dice dice{1};
  Stage stage;
  Parrot parrot;
  Simulation simulation{stage, parrot, dice};
};

TEST_CASE_FIXTURE(Upgrade, "a handover waits for no plain peer, and holds none of their values") {
  Peer& reader =
      simulation.connect(one_request(Parrot::lend, 500'000), {.reads_up_to = 9, .half_closes = true});
  Peer& writer = simulation.connect(one_request(Parrot::upload, 500'000), {.writes_up_to = 100'000});
  simulation.worker().prepare_to_detach();
  simulation.run_for(50);
  CHECK(simulation.worker().is_ready_to_detach());
  CHECK(simulation.worker().bytes_to_detach() > 400'000);
  stage.shared.max_connections = 1;
  CHECK(hand_over() <= 1);
  CHECK(parrot.loans() == 0);
  CHECK(stage.shared.open_connections == 2);
  reader.manner.reads_up_to = writer.manner.writes_up_to = SIZE_MAX;
  simulation.run_for(0);
  CHECK(reader.is_answered());
  CHECK(reader.is_closed());
  CHECK(writer.is_answered());
  simulation.finish();
}

TEST_CASE_FIXTURE(Upgrade, "idle time counts on across a handover") {
  stage.shared.idle_timeout = 10;
  const Peer& idle = simulation.connect({});
  simulation.run_for(8000);
  hand_over();
  simulation.run_for(1000);
  CHECK(!idle.is_closed());
  simulation.run_for(3000);
  CHECK(idle.is_closed());
  simulation.finish();
}

TEST_CASE_FIXTURE(Upgrade, "the preparation waits for long exchanges that are under way, and no later ones") {
  Peer& lister = simulation.connect(one_request(Parrot::copy, 900'000), {.reads_up_to = 0});
  Peer& writer = simulation.connect(one_request(Parrot::upload, 500'000), {.writes_up_to = 999, .tls = true});
  simulation.run_for(0);
  net::Worker& worker = simulation.worker();
  CHECK(!worker.is_ready_to_detach());
  worker.prepare_to_detach();
  simulation.run_for(50);
  simulation.connect(one_request(Parrot::copy, 900'000), {.reads_up_to = 0});
  size_t* first = &lister.manner.reads_up_to;
  size_t* second = &writer.manner.writes_up_to;
  SUBCASE("the reply ends first") {}
  SUBCASE("the request ends first") { std::swap(first, second); }
  *first = SIZE_MAX;
  simulation.run_for(50);
  CHECK(!worker.is_ready_to_detach());
  *second = SIZE_MAX;
  simulation.run_for(50);
  CHECK(worker.is_ready_to_detach());
  worker.cancel_preparation();
  CHECK(!worker.is_ready_to_detach());
  simulation.finish();
}

TEST_CASE_FIXTURE(Upgrade, "a TLS peer gets its whole reply and a goodbye, however late it reads") {
  Peer& peer = simulation.connect(one_request(Parrot::lend, 500'000), {.reads_up_to = 9000, .tls = true});
  simulation.run_for(0);
  CHECK(hand_over() <= 1);
  simulation.run_for(10'000);
  hand_over();
  peer.manner.reads_up_to = SIZE_MAX;
  simulation.run_for(0);
  CHECK(peer.is_answered());
  CHECK(peer.saw_tls_goodbye());
  CHECK(!peer.is_closed());
  simulation.run_for(3 * net::ClosingSession::kLinger);
  CHECK(peer.is_closed());
  simulation.finish();
}

TEST_CASE_FIXTURE(Upgrade, "a TLS peer may finish its request within 100 ms") {
  Peer& peer = simulation.connect(one_request(Parrot::upload, 500'000), {.writes_up_to = 999, .tls = true});
  simulation.run_for(0);
  SUBCASE("it does") {
    peer.manner.writes_up_to = SIZE_MAX;
    CHECK(hand_over() < 100);
    simulation.run_for(0);
    CHECK(peer.is_answered());
  }
  SUBCASE("it stalls") {
    CHECK(hand_over() <= 115);
    simulation.run_for(0);
  }
  CHECK(peer.saw_tls_goodbye());
  simulation.finish();
}

TEST_CASE_FIXTURE(Upgrade, "hundreds of idle TLS peers all get their goodbye") {
  std::vector<const Peer*> peers;
  for (int i = 0; i < 300; ++i) {
    peers.push_back(&simulation.connect(one_request(Parrot::echo, 1), {.tls = true}));
    simulation.run_for(0);
  }
  hand_over();
  simulation.run_for(0);
  CHECK(std::ranges::all_of(peers, &Peer::saw_tls_goodbye));
  simulation.finish();
}

TEST_CASE("a new TLS peer gets its first reply, from the one server or the other") {
  for_each_seed(20, [](Dice& dice) {
    Stage stage;
    Parrot parrot;
    Simulation simulation(stage, parrot, dice);
    const Peer& peer = simulation.connect(one_request(Parrot::echo, 1000), {.tls = true});
    simulation.hand_over_at_random(3, 1);
    simulation.run_for(1000);
    expect(peer.is_answered(), "the first request was not answered");
    simulation.finish();
  });
}

// Real workers, one after another, each on a thread of its own.
struct Succession {
  using MakeLoop = std::unique_ptr<net::IoLoop> (*)();

  ~Succession() { stop(); }

  void start(MakeLoop make_loop) {
    worker = std::make_unique<net::Worker>(0, shared, endpoints, make_loop(), parrot);
    for (net::DetachedConnection& connection : std::exchange(detached, {}))
      worker->adopt(std::move(connection));
    thread = std::thread([this] { worker->run(); });
  }
  void stop() {
    if (!thread.joinable()) return;
    worker->stop_and_detach();
    thread.join();
    detached = worker->take_detached();
  }
  // The client's end of a connection that the next worker adopts.
  Fd connect(net::DetachedConnection connection = {}) {
    auto [ours, theirs] = net::tcp_pair();
    connection.socket = std::move(ours);
    detached.push_back(std::move(connection));
    return std::move(theirs);
  }
  static std::vector<MakeLoop> loops() {
    try {
      net::probe_io_uring();
      return {net::make_epoll_loop, net::make_uring_loop};
    } catch (const std::system_error& error) {
      MESSAGE("only epoll is tested: ", error.what());
      return {net::make_epoll_loop};
    }
  }

  ManualClock clock;
  Log log{[](std::string_view) {}};
  net::Network shared{{}, clock, log};
  std::vector<net::Endpoint> endpoints{1};
  Parrot parrot;
  std::vector<net::DetachedConnection> detached;
  std::unique_ptr<net::Worker> worker;
  std::thread thread;
};

TEST_CASE_FIXTURE(Succession, "concurrent: busy connections pass between the real loops with every byte") {
  struct Client {
    Fd socket;
    std::string unsent{};
    std::string expected{};
    std::string received{};
  };
  Dice dice(1);
  std::vector<Client> clients;
  for (int i = 0; i < 40; ++i) {
    Script script;
    for (int round = 0; round < 4; ++round) {
      Parrot::upload(script, dice.size(600'000));
      Parrot::lend(script, dice.size(600'000));
      Parrot::echo(script, dice.size(16'000));
      Parrot::copy(script, dice.size(300'000));
    }
    Client& client = clients.emplace_back(Client{connect(), script.requests});
    for (const Script::Reply& reply : script.replies) client.expected += reply.bytes;
  }
  const std::vector<MakeLoop> choices = loops();
  REQUIRE(net::eventually([&] {
    start(choices[dice.below(choices.size())]);
    bool is_done = true;
    for (Client& client : clients) {
      const size_t size = std::min(client.unsent.size(), dice.size(400'000));
      const ssize_t sent = ::send(client.socket.get(), client.unsent.data(), size, MSG_NOSIGNAL);
      client.unsent.erase(0, std::max<ssize_t>(sent, 0));
      if (dice.one_in(2)) client.received += net::read_some(client.socket);
      is_done = is_done && client.received.size() >= client.expected.size();
    }
    stop();
    REQUIRE(detached.size() == clients.size());
    return is_done;
  }));
  CHECK(
      std::ranges::all_of(clients, [](const Client& client) { return client.received == client.expected; }));
  CHECK(shared.open_connections == 0);
  CHECK(shared.listener.accepted == 0);
}

TEST_CASE_FIXTURE(Succession, "concurrent: an arrival that no worker has admitted is handed over") {
  start(net::make_epoll_loop);
  worker->stop_and_detach();
  thread.join();
  auto [ours, theirs] = net::tcp_pair();
  net::Arrival arrival{std::move(ours)};
  ++shared.open_connections;
  REQUIRE(worker->offer(arrival));
  detached = worker->take_detached();
  CHECK(shared.open_connections == 0);
  start(net::make_epoll_loop);
  const Fd& client = theirs;
  net::write_all(client, "e1\nx");
  std::string reply;
  CHECK(net::eventually([&] { return (reply += net::read_some(client)) == "x."; }));
}

TEST_CASE_FIXTURE(Succession,
                  "concurrent: a plain connection to a listener that now has TLS is served no more") {
  endpoints[0].start_tls = [] { return net::SslPtr(); };
  const Fd client = connect({.input = "e1\nx", .output = "earlier"});
  start(net::make_epoll_loop);
  net::write_all(client, std::string(100'000, 'x'));
  std::string reply;
  CHECK(net::eventually([&] { return reply += net::read_some(client), net::is_at_end(client); }));
  CHECK(reply == "earlier");
}

}  // namespace
}  // namespace ringcache::sim
