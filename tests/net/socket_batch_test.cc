#include "net/loop/socket_batch.h"

#include <doctest/doctest.h>

#include <array>
#include <random>

#include "net/sockets.h"

namespace ringcache::net {
namespace {

// Wake-ups of four batches, of which the first is much the slowest. Each batch's time is off by up to a
// fifth, and now and then the thread is preempted. Returns the share of the batches that went through AIO.
double share_of_aio(BatchChoice& choice, double cost_of_aio, size_t rounds) {
  constexpr size_t kSize = SocketBatch::kMostTransfers;
  std::mt19937 dice(1);
  std::uniform_real_distribution<double> noise(0.8, 1.2);
  const size_t batches = rounds * BatchChoice::kTransfersPerRound / kSize;
  size_t with_aio = 0;
  for (size_t batch = 0; batch < batches; ++batch) {
    with_aio += choice.wants_aio() ? 1 : 0;
    const double time = (batch % 4 == 0 ? 2e5 : 1e5) * noise(dice) * (choice.wants_aio() ? cost_of_aio : 1);
    choice.note_batch(kSize, static_cast<Nanos>(time) + (dice() % 500 == 0 ? 4 * kMillisecond : 0));
  }
  return static_cast<double>(with_aio) / static_cast<double>(batches);
}

}  // namespace

TEST_CASE("batches go the cheaper way, also when that changes") {
  BatchChoice choice;
  CHECK(choice.wants_aio());  // so the tests below, which make one batch each way, do use it
  CHECK(share_of_aio(choice, 1.04, 10'000) < 0.05);
  CHECK(share_of_aio(choice, 0.94, 10'000) > 0.9);
  CHECK(share_of_aio(choice, 1.04, 10'000) < 0.1);
}

TEST_CASE("a batch of transfers gives each its own result, with AIO and without") {
  using enum SocketBatch::Direction;
  SocketBatch batch;
  SUBCASE("with") {
    if (!batch.uses_aio()) MESSAGE("this kernel has no AIO for sockets");
  }
  SUBCASE("without") { batch.stop_using_aio(); }

  auto [first, first_peer] = unix_pair();
  auto [second, second_peer] = tcp_pair();
  auto [gone, gone_peer] = unix_pair();
  auto [slow, slow_peer] = unix_pair();
  gone_peer.reset();
  std::string text = "hello";
  std::string much(16 << 20, 'x');
  const std::array<iovec, 3> pieces{{{text.data(), 2}, {text.data() + 2, 3}, {much.data(), much.size()}}};
  const std::span<const iovec> all = pieces;
  // The kernel stops at a bad descriptor, and the rest must still be tried.
  std::array<SocketBatch::Transfer, 6> sends{{{first.get(), all.first(1)},
                                              {gone.get(), all.first(1)},
                                              {slow.get(), all.last(1)},
                                              {slow.get(), all.last(1)},
                                              {-1, all.first(1)},
                                              {second.get(), all.first(2)}}};
  batch.run(kSend, sends);
  CHECK(sends[0].result == 2);
  CHECK(sends[1].result == -EPIPE);
  CHECK(sends[2].result > 0);
  CHECK(sends[2].result < static_cast<int64_t>(much.size()));
  CHECK(sends[3].result == -EAGAIN);
  CHECK(sends[4].result == -EBADF);
  CHECK(sends[5].result == 5);

  std::string received(12, '.');
  const std::array<iovec, 3> rooms{
      {{received.data(), 4}, {received.data() + 4, 1}, {received.data() + 6, 6}}};
  const std::span<const iovec> room = rooms;
  std::array<SocketBatch::Transfer, 4> receives{{{first_peer.get(), room.first(1)},
                                                 {second_peer.get(), room.last(2)},
                                                 {gone.get(), room.first(1)},
                                                 {first.get(), room.first(1)}}};
  batch.run(kReceive, receives);
  CHECK(receives[0].result == 2);
  CHECK(receives[1].result == 5);
  CHECK(receives[2].result == 0);
  CHECK(receives[3].result == -EAGAIN);
  CHECK(received == "he..h.ello..");
}

TEST_CASE("a batch sends all pieces of each transfer, in their order") {
  SocketBatch batch;
  if (!batch.uses_aio()) MESSAGE("this kernel has no AIO for sockets");
  std::string text = "abcdef";
  const std::array<iovec, 3> pieces{{{text.data() + 4, 2}, {text.data(), 1}, {text.data() + 1, 3}}};
  const std::span<const iovec> all = pieces;
  const std::array pairs{unix_pair(), unix_pair(), unix_pair()};
  const std::array<std::string, 3> expected{"ef", "efa", "efabcd"};
  std::array<SocketBatch::Transfer, 3> sends{};
  for (size_t i = 0; i < sends.size(); ++i) sends[i] = {pairs[i].first.get(), all.first(i + 1)};
  batch.run(SocketBatch::Direction::kSend, sends);
  for (size_t i = 0; i < sends.size(); ++i) {
    CHECK(sends[i].result == std::ssize(expected[i]));
    std::string received(text.size(), '.');
    const ssize_t size = ::recv(pairs[i].second.get(), received.data(), received.size(), MSG_DONTWAIT);
    REQUIRE(size > 0);
    CHECK(received.substr(0, size) == expected[i]);
  }
}

}  // namespace ringcache::net
