#include "net/stranded_loans.h"

#include <optional>

#include "net/sockets.h"

namespace ringcache::net {
namespace {

struct Lender final : Pin::Owner {
  void release(uint32_t /*token*/) override { ++released; }
  void abandon(uint32_t /*token*/) override { ++abandoned; }
  bool outlives_workers() const override { return is_lasting; }

  bool is_lasting = true;
  int released = 0;
  int abandoned = 0;
};

// The socket holds far more than its peer has room for, so a part stays unacknowledged until the peer reads.
struct Stranded {
  Stranded() {
    auto [ours, theirs] = tcp_pair();
    socket = std::make_shared<Fd>(std::move(ours));
    peer = std::move(theirs);
    const int receive_buffer = 65'536;
    const int send_buffer = 200'000;
    ::setsockopt(peer.get(), SOL_SOCKET, SO_RCVBUF, &receive_buffer, sizeof receive_buffer);
    ::setsockopt(socket->get(), SOL_SOCKET, SO_SNDBUF, &send_buffer, sizeof send_buffer);
    const std::string bytes(65'536, 'x');
    while (::send(socket->get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) > 0) continue;
  }
  void strand() {
    const auto pins = std::make_shared<std::vector<Pin>>();
    pins->emplace_back(lender, 0);
    loans->add(pins, socket);
  }

  Lender lender;
  std::shared_ptr<Fd> socket;
  Fd peer;
  std::optional<StrandedLoans> loans{std::in_place};
};

TEST_CASE_FIXTURE(Stranded, "a stranded loan ends once its bytes are acknowledged, and no sooner") {
  strand();
  for (int i = 0; i < 100; ++i) CHECK(loans->review(60'000, 0) == 0);
  CHECK(lender.released == 0);
  CHECK(eventually([&] { return read_some(peer), loans->review(1, 0), loans->empty(); }));
  CHECK(lender.released == 1);
}

TEST_CASE_FIXTURE(Stranded, "a stranded loan with a silent peer ends a while after a reset") {
  strand();
  REQUIRE(eventually([&] { return loans->review(1000, 2000) == 1; }));
  for (Millis time = 0; time < StrandedLoans::kLifeOfQueuedPackets; time += 1000) loans->review(1000, 2000);
  CHECK(lender.released == 0);
  loans->review(1000, 2000);
  CHECK(lender.released == 1);
}

TEST_CASE_FIXTURE(Stranded, "a stranded loan whose end cannot be seen is abandoned") {
  SUBCASE("its owner ends with the worker") { lender.is_lasting = false; }
  SUBCASE("it has no socket") { socket.reset(); }
  strand();
  CHECK(loans->empty());
  CHECK(lender.abandoned == 1);
}

TEST_CASE_FIXTURE(Stranded, "a stranded loan that outlasts the server is abandoned") {
  strand();
  loans.reset();
  CHECK(lender.abandoned == 1);
  CHECK(lender.released == 0);
}

}  // namespace
}  // namespace ringcache::net
