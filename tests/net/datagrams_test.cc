#include "net/datagrams.h"

#include "net/parrot.h"
#include "net/sockets.h"

namespace ringcache::net {
namespace {

constexpr uint32_t kDatagramsPerTurn = 10;

Endpoint bind_udp() { return std::move(bind_inet(Transport::kUdp, "127.0.0.1", 0, 0)[0]); }

// A worker's datagrams on two endpoints, with a client for each.
struct Post {
  void ask(size_t index, std::string_view request) {
    write_all(clients[index], request);
    asked += request.size();
  }
  // Returns the number of datagrams sent, which have a byte each.
  uint64_t take_turn() {
    const uint64_t before = counters.bytes_written;
    for (const Endpoint& endpoint : endpoints) datagrams.on_readable(endpoint);
    datagrams.take_turn();
    return counters.bytes_written - before;
  }
  // Takes turns, none of them long, until the client has been told `reply`.
  void await(size_t index, std::string_view reply) {
    std::string told;
    REQUIRE(eventually([&] {
      CHECK(take_turn() <= kDatagramsPerTurn);
      return (told += read_some(clients[index])).size() >= reply.size();
    }));
    CHECK(told == reply);
  }

  ManualClock clock;
  Log log;
  Network shared{{.requests_per_turn = kDatagramsPerTurn * Exchange::kWorkOfDatagram}, clock, log};
  WorkerCounters& counters = shared.workers[0];
  std::array<Endpoint, 2> endpoints{bind_udp(), bind_udp()};
  std::array<Fd, 2> clients{connect_to(endpoints[0]), connect_to(endpoints[1])};
  sim::Parrot parrot;
  RequestTimer timer{clock, counters.request_times};
  Datagrams datagrams{0, shared, timer, parrot, 1};
  uint64_t asked = 0;  // bytes
};

TEST_CASE_FIXTURE(Post, "datagrams: a long reply takes many turns, and goes to its own client") {
  const std::string request = sim::Dice(1).letters(100);
  ask(0, request);
  REQUIRE(eventually([&] { return take_turn() != 0; }));
  CHECK(datagrams.wants_turn());
  ask(1, "other");
  await(0, request);
  await(1, "other");
  take_turn();
  CHECK(!datagrams.wants_turn());
}

TEST_CASE_FIXTURE(Post, "datagrams: a burst takes many turns, and keeps no other endpoint waiting") {
  for (int i = 0; i < 100; ++i) ask(0, "a");
  ask(1, "b");
  await(1, "b");
  CHECK(counters.bytes_read < asked);
  await(0, std::string(100, 'a'));
}

TEST_CASE_FIXTURE(Post, "datagrams: one for which there is no memory is dropped, and the next is served") {
  parrot.out_of_memory = true;
  ask(0, "lost");
  REQUIRE(eventually([&] { return take_turn(), counters.bytes_read == asked; }));
  parrot.out_of_memory = false;
  ask(0, "next");
  await(0, "next");
}

}  // namespace
}  // namespace ringcache::net
