// Both real loops against IoLoop's contract, over socket pairs and loopback.
#include <doctest/doctest.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <fstream>
#include <map>
#include <system_error>

#include "net/loop/io_loop.h"
#include "net/sim/dice.h"
#include "net/sockets.h"

namespace ringcache::net {
namespace {

using Kind = Event::Kind;

// A loop, and all that it has reported.
struct Bench {
  // The peer's end of a new connection in `slot`.
  Fd add(SlotId slot) {
    auto [ours, theirs] = tcp ? tcp_pair() : unix_pair();
    loop->add(slot, ours.get());
    sockets[slot] = std::move(ours);
    return std::move(theirs);
  }
  void remove(SlotId slot) { loop->remove(slot, std::move(sockets[slot])); }

  void poll(Millis timeout) {
    ++polls;
    for (const Event& event : loop->poll({}, timeout)) {
      ++counts[{event.slot, event.kind}];
      received[event.slot] += event.bytes;
    }
  }
  template <typename Condition>
  void poll_until(const Condition& condition) {
    REQUIRE(eventually([&] { return poll(10), condition(); }));
  }
  void poll_until(SlotId slot, Kind kind) {
    poll_until([&] { return count(slot, kind) != 0; });
  }
  // Returns how often the loop woke.
  int rest() {
    polls = 0;
    const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(40);
    while (std::chrono::steady_clock::now() < end) poll(20);
    return polls;
  }
  int count(SlotId slot, Kind kind) { return counts[{slot, kind}]; }

  int64_t send(SlotId slot, std::string_view first, std::string_view second = {}) {
    const std::array<iovec, 2> pieces{
        {{const_cast<char*>(first.data()), first.size()}, {const_cast<char*>(second.data()), second.size()}}};
    Send attempt{slot, std::span(pieces).first(second.empty() ? 1 : 2), first.size() + second.size()};
    loop->send({&attempt, 1});
    return attempt.result;
  }
  // Sends until there is no room.
  void fill(SlotId slot) {
    const std::string bytes(100'000, 'x');
    while (send(slot, bytes) > 0) {
    }
  }

  std::unique_ptr<IoLoop> loop;
  bool tcp = false;
  std::map<SlotId, Fd> sockets;
  std::map<std::pair<SlotId, Kind>, int> counts;
  std::map<SlotId, std::string> received;
  int polls = 0;
};

void on_each_loop(void (*test)(Bench&)) {
  for (const auto make : {make_epoll_loop, make_uring_loop}) {
    try {
      if (make == make_uring_loop) probe_io_uring();
    } catch (const std::system_error& error) {
      MESSAGE("not run on io_uring: ", std::string(error.what()));
      continue;
    }
    for (const bool tcp : {false, true}) {
      Bench resources{make(), tcp};
      INFO(std::string(resources.loop->name()), " with tcp = ", tcp);
      resources.loop->start();
      test(resources);
    }
  }
}

// Each worker then waits for its own, and not the main thread for one after another.
TEST_CASE("loop: a loop that has stopped holds no AIO context") {
  on_each_loop([](Bench& bench) {
    bench.loop->stop();
    std::ifstream maps("/proc/self/maps");
    REQUIRE(maps.is_open());
    for (std::string line; std::getline(maps, line);) CHECK(line.find("[aio]") == std::string::npos);
  });
}

// While it is there, every wait for room to send ends at once.
TEST_CASE("loop: a zero-copy notice that an earlier server has left is discarded") {
  on_each_loop([](Bench& bench) {
    if (!bench.tcp) return;
    const Fd peer = bench.add(0);
    const int fd = bench.sockets[0].get();
    const auto has_notice = [fd] {
      pollfd state{.fd = fd};
      return ::poll(&state, 1, 0) == 1;
    };
    const int on = 1;
    REQUIRE(::setsockopt(fd, SOL_SOCKET, SO_ZEROCOPY, &on, sizeof on) == 0);
    REQUIRE(::send(fd, &on, sizeof on, MSG_ZEROCOPY) > 0);
    REQUIRE(eventually(has_notice));
    bench.fill(0);
    bench.loop->await_writable(0);
    bench.poll_until([&] { return !has_notice(); });
    CHECK(bench.count(0, Kind::kFailed) == 0);
  });
}

TEST_CASE("loop: each file read ends once, with its bytes or its error") {
  struct Read final : FileRead {
    void on_done(int64_t outcome) override { results.push_back(outcome); }
    std::array<char, 100> bytes{};
    std::vector<int64_t> results;
  };
  on_each_loop([](Bench& resources) {
    const std::string text = sim::Dice(1).letters(50'050);
    const Fd file(::memfd_create("file", MFD_CLOEXEC));
    REQUIRE(::write(file.get(), text.data(), text.size()) == 50'050);
    std::vector<std::shared_ptr<Read>> reads;
    for (size_t i = 0; i <= 501; ++i) {
      Read& read = *reads.emplace_back(std::make_shared<Read>());
      read.fd = i == 501 ? -1 : file.get();
      read.offset = i * 100;
      read.into = read.bytes;
      resources.loop->read_file(reads.back());
    }
    CHECK(reads[0]->results.empty());
    resources.poll_until(
        [&] { return std::ranges::none_of(reads, [](auto& read) { return read->results.empty(); }); });
    resources.loop->stop();
    for (size_t i = 0; i < 500; ++i) {
      REQUIRE(reads[i]->results == std::vector<int64_t>{100});
      REQUIRE(std::string_view(reads[i]->bytes.data(), 100) == text.substr(i * 100, 100));
      REQUIRE(reads[i].use_count() == 1);
    }
    CHECK(reads[500]->results == std::vector<int64_t>{50});
    CHECK(reads[501]->results == std::vector<int64_t>{-EBADF});
  });
}

TEST_CASE("loop: bytes come in order, and then the end of the input, once") {
  on_each_loop([](Bench& resources) {
    const Fd peer = resources.add(3);
    resources.poll(0);
    const std::string bytes = sim::Dice(1).letters(20'000);
    write_all(peer, bytes);
    ::shutdown(peer.get(), SHUT_WR);
    resources.poll_until(3, Kind::kEndOfInput);
    CHECK(resources.received[3] == bytes);
    CHECK(resources.rest() < 10);
    CHECK(resources.count(3, Kind::kEndOfInput) == 1);
  });
}

TEST_CASE("loop: a paused connection is not read, and loses nothing") {
  on_each_loop([](Bench& resources) {
    const Fd peer = resources.add(0);
    resources.poll(0);
    resources.loop->set_receiving(0, false);
    resources.rest();
    write_all(peer, "later");
    CHECK(resources.rest() < 10);
    CHECK(resources.received[0].empty());
    resources.loop->set_receiving(0, true);
    resources.poll_until([&] { return resources.received[0] == "later"; });
  });
}

TEST_CASE("loop: once throttled, it takes little at a time, also from connections that it had before") {
  on_each_loop([](Bench& resources) {
    constexpr SlotId kCount = 100;
    std::vector<Fd> peers(kCount);
    for (SlotId slot = 0; slot < kCount; ++slot) peers[slot] = resources.add(slot);
    const auto settle = [&] {
      for (SlotId i = 0; i < kCount; ++i) resources.poll(0);
    };
    settle();
    resources.loop->limit_receives(8192);
    settle();
    const std::string bytes = sim::Dice(4).letters(30'000);
    for (const SlotId slot : {SlotId{0}, kCount / 2, kCount - 1}) {
      write_all(peers[slot], bytes);
      resources.poll_until(slot, Kind::kReceived);
      CHECK(resources.received[slot].size() <= size_t{8} * 1024);
      resources.poll_until([&] { return resources.received[slot] == bytes; });
    }
  });
}

TEST_CASE("loop: short sends tell exactly what went out") {
  on_each_loop([](Bench& resources) {
    const Fd peer = resources.add(0);
    const std::string bytes = sim::Dice(2).letters(1'000'000);
    std::string arrived;
    int short_sends = 0;
    for (std::string_view rest = bytes; !rest.empty(); ++short_sends) {
      const size_t cut = short_sends % 2 == 0 ? rest.size() : std::min<size_t>(rest.size(), 1000);
      const int64_t sent = resources.send(0, rest.substr(0, cut), rest.substr(cut));
      REQUIRE(sent >= 0);
      rest.remove_prefix(sent);
      REQUIRE(eventually([&] { return (arrived += read_some(peer)).size() >= bytes.size() - rest.size(); }));
    }
    CHECK(short_sends > 2);
    CHECK((arrived == bytes));
  });
}

TEST_CASE("loop: kWritable comes once, when there is room, also after a half-close") {
  on_each_loop([](Bench& resources) {
    const Fd peer = resources.add(0);
    for (int round = 0; round < 3; ++round) {
      if (round == 1) ::shutdown(peer.get(), SHUT_WR);
      // TCP may find room by itself a few times, as acknowledgements come in.
      for (;;) {
        resources.fill(0);
        resources.counts.clear();
        resources.loop->await_writable(0);
        CHECK(resources.rest() < 10);
        if (resources.count(0, Kind::kWritable) == 0) break;
        REQUIRE(resources.send(0, "x") == 1);
      }
      resources.poll_until([&] { return read_some(peer), resources.count(0, Kind::kWritable) != 0; });
      resources.rest();
      CHECK(resources.count(0, Kind::kWritable) == 1);
    }
  });
}

TEST_CASE("loop: a peer that goes wakes a paused sender, whose send then fails") {
  on_each_loop([](Bench& resources) {
    Fd peer = resources.add(0);
    resources.loop->set_receiving(0, false);
    resources.fill(0);
    resources.loop->await_writable(0);
    resources.poll(0);
    peer.reset();
    resources.poll_until(0, Kind::kWritable);
    CHECK(resources.send(0, "x") == -1);
  });
}

TEST_CASE("loop: removing closes the socket, and nothing of it reaches the slot's next connection") {
  on_each_loop([](Bench& resources) {
    const Fd old_peer = resources.add(0);
    resources.fill(0);
    resources.loop->await_writable(0);
    resources.poll(0);
    resources.counts.clear();
    write_all(old_peer, "stale");
    resources.send(0, "x");
    resources.remove(0);
    const Fd new_peer = resources.add(0);
    write_all(new_peer, "fresh");
    resources.poll_until(
        [&] { return read_some(old_peer), is_at_end(old_peer) && !resources.received[0].empty(); });
    resources.rest();
    CHECK(resources.received[0] == "fresh");
    CHECK(resources.count(0, Kind::kEndOfInput) + resources.count(0, Kind::kFailed) +
              resources.count(0, Kind::kWritable) ==
          0);
  });
}

TEST_CASE("loop: more busy connections than buffers or queue entries are all served") {
  on_each_loop([](Bench& resources) {
    constexpr SlotId kCount = 400;
    const std::string bytes = sim::Dice(3).letters(9000);
    const iovec piece{const_cast<char*>("reply"), 5};
    std::vector<Fd> peers;
    std::vector<Send> sends;
    for (SlotId slot = 0; slot < kCount; ++slot) {
      write_all(peers.emplace_back(resources.add(slot)), bytes);
      sends.push_back({slot, {&piece, 1}, piece.iov_len});
    }
    for (SlotId slot = 0; slot < kCount; ++slot) {
      if (resources.received[slot] != bytes)
        resources.poll_until([&] { return resources.received[slot] == bytes; });
    }
    resources.loop->send(sends);
    for (const Send& attempt : sends) CHECK(attempt.result == 5);
    for (const Fd& peer : peers) CHECK(eventually([&] { return read_some(peer) == "reply"; }));
  });
}

TEST_CASE("loop: a watched descriptor is reported for as long as it is readable") {
  on_each_loop([](Bench& resources) {
    const Doorbell doorbell;
    resources.loop->watch(doorbell.fd(), 77);
    doorbell.ring();
    resources.poll_until([&] { return resources.count(77, Kind::kReadable) == 3; });
    doorbell.clear();
    resources.rest();
    CHECK(resources.count(77, Kind::kReadable) == 3);
  });
}

}  // namespace
}  // namespace ringcache::net
