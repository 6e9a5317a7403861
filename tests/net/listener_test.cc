#include "net/listener.h"

#include <mutex>

#include "base/thread.h"
#include "net/sockets.h"

namespace ringcache::net {
namespace {

// A running Listener, whose three workers only collect what they are given.
struct Door {
  explicit Door(size_t descriptors = 1024) : shared({.workers = 3, .descriptors = descriptors}, clock, log) {}

  void stop() { thread = {}; }
  bool offer(size_t worker, Arrival& arrival) {
    const std::lock_guard guard(mutex);
    if (full[worker]) return false;
    taken.emplace_back(worker, std::move(arrival.socket));
    return true;
  }
  bool has_taken(size_t count) {
    return eventually([&] {
      const std::lock_guard guard(mutex);
      return taken.size() == count;
    });
  }
  Fd connect() const { return connect_to(endpoints[0]); }
  static std::string last_words(const Fd& client) {
    std::string words;
    REQUIRE(eventually([&] { return words += read_some(client), is_at_end(client); }));
    return words;
  }

  ManualClock clock;
  std::atomic<int> warnings = 0;
  Log log{[this](std::string_view) { ++warnings; }};
  Network shared;
  std::vector<Endpoint> endpoints = listen_on_loopback();
  std::array<std::atomic<bool>, 3> full{};
  std::mutex mutex;
  std::vector<std::pair<size_t, Fd>> taken;
  Listener listener{shared, endpoints,
                    [this](size_t worker, Arrival& arrival) { return offer(worker, arrival); },
                    "too many\r\n"};
  Thread thread{"listener", [this](const std::stop_token& stop) { listener.run(stop); }};
};

TEST_CASE_FIXTURE(Door, "concurrent: the listener deals connections in turn, past a full queue") {
  full[1] = true;
  const std::array<Fd, 4> clients{connect(), connect(), connect(), connect()};
  REQUIRE(has_taken(4));
  for (size_t i = 0; i < 4; ++i) CHECK(taken[i].first == i % 2 * 2);
  CHECK(shared.open_connections == 4);
  CHECK(shared.highest_descriptor >= taken.back().second.get());
}

TEST_CASE_FIXTURE(Door, "concurrent: while all queues are full, connections wait and none is lost") {
  for (auto& queue : full) queue = true;
  std::vector<Fd> clients;
  for (int i = 0; i < 20; ++i) write_all(clients.emplace_back(connect()), std::to_string(i));
  REQUIRE(eventually([&] { return !shared.listener.accepting; }));
  full[2] = false;
  REQUIRE(has_taken(20));
  for (int i = 0; i < 20; ++i)
    CHECK(eventually([&] { return read_some(taken[i].second) == std::to_string(i); }));
  CHECK(eventually([&] { return shared.listener.accepting.get(); }));
  CHECK(shared.listener.pauses == 1);
  CHECK(shared.listener.rejected == 0);
}

TEST_CASE_FIXTURE(Door,
                  "concurrent: a listener that stops keeps the connection that no worker had room for") {
  for (auto& queue : full) queue = true;
  const Fd client = connect();
  REQUIRE(eventually([&] { return !shared.listener.accepting; }));
  stop();
  const std::vector<DetachedConnection> detached = listener.take_detached();
  REQUIRE(detached.size() == 1);
  CHECK(shared.open_connections == 0);
  write_all(client, "?");
  CHECK(eventually([&] { return read_some(detached[0].socket) == "?"; }));
}

TEST_CASE_FIXTURE(Door, "concurrent: connections over the limit are told so, with one warning") {
  shared.max_connections = 1;
  const Fd first = connect();
  REQUIRE(has_taken(1));
  for (int i = 0; i < 3; ++i) CHECK(last_words(connect()) == "too many\r\n");
  --shared.open_connections;
  const Fd next = connect();
  CHECK(has_taken(2));
  CHECK(shared.listener.rejected == 3);
  CHECK(warnings == 1);
}

TEST_CASE("concurrent: a descriptor beyond the table of connections is refused") {
  const Door door(3);
  CHECK(Door::last_words(door.connect()) == "too many\r\n");
  CHECK(door.shared.open_connections == 0);
}

}  // namespace
}  // namespace ringcache::net
