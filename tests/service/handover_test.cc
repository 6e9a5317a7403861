// Conversations that one session detaches and another adopts.
#include "admin/rig.h"
#include "net/sim/seeds.h"
#include "net/sim/simulation.h"
#include "process/scratch_folder.h"
#include "service/cache.h"
#include "service/model.h"
#include "service/visitor.h"

namespace ringcache::service {
namespace {

// A server with no sockets.
struct Release : admin::Rig {
  explicit Release(const Authenticator::Options& settings = {}) : authenticator(settings, log) {
    service.wake(clock.now_ms());
  }

  Authenticator authenticator;
  WorkerService service{{clock, store, observers, admin, authenticator}, counters[0], 0};
};

// The network layer's part in one connection.
class Conversation {
 public:
  explicit Conversation(net::Service& server) : session_(server.open(Release::kFd, 0)) {}

  // Takes `bytes`, and serves them for at most so many turns of one request each.
  void send(std::string_view bytes, size_t turns = SIZE_MAX) {
    input_ += bytes;
    for (; turns > 0 && !is_closed; --turns) {
      replies_.begin(replies_.room());
      net::Turn turn{replies_, 1};
      std::string_view rest = input_;
      const net::Progress progress = session_->serve(rest, turn);
      input_.erase(0, input_.size() - rest.size());
      for (const iovec& piece : replies_.pieces(replies_.end()))
        output_.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
      replies_.clear();
      is_closed = progress == net::Progress::kFinished;
      if (progress != net::Progress::kHasMore) break;
    }
  }
  // Returns all replies that have not been returned before.
  std::string ask(std::string_view bytes = {}) {
    send(bytes);
    return std::exchange(output_, {});
  }
  void move_to(net::Service& server) {
    const auto state = session_->detach(input_, output_);
    session_ = server.open(Release::kFd, 0);
    is_closed = !state;
    if (state) session_->adopt(*state, input_);
  }
  net::Session& session() const { return *session_; }

  bool is_closed = false;

 private:
  ReplyBuffer replies_{64 * kKiB};
  std::unique_ptr<net::Session> session_;
  std::string input_;
  std::string output_;
};

// The requests must leave the cache as they found it.
void cut_at_every_byte(std::string_view requests, size_t least_reply_bytes) {
  sim::Stage stage;
  Cache cache(stage.shared, {.memory_limit = 8 * kMiB, .cas = false});
  net::Service& server = cache.service();
  const std::string expected = Conversation(server).ask(requests);
  REQUIRE(expected.size() >= least_reply_bytes);
  for (size_t cut = 0; cut <= requests.size(); ++cut) {
    // Deep within a run of value bytes, one cut is like the next.
    const std::string_view around = requests.substr(cut - std::min<size_t>(cut, 8), 16);
    if (cut % 1021 != 0 && std::ranges::all_of(around, [](char byte) { return byte >= 'a' && byte <= 'p'; }))
      continue;
    for (const size_t turns : {SIZE_MAX, cut % 23}) {
      Conversation conversation(server);
      conversation.send(requests.substr(0, cut), turns);
      conversation.move_to(server);
      if (cut % 2 == 0) conversation.move_to(server);
      const bool is_same = conversation.ask(requests.substr(cut)) == expected;
      REQUIRE_MESSAGE(is_same, "cut at ", cut, " after ", turns, " turns");
    }
  }
  CHECK(cache.is_at_rest());
}

std::string with_value(std::string_view line, size_t size) {
  return fmt::format(fmt::runtime(line), size) + "\r\n" + sim::Dice(size).letters(size) + "\r\n";
}

TEST_CASE("a text conversation may be handed over at any byte") {
  cut_at_every_byte(with_value("set a 5 0 {}", 9) + with_value("set big 7 100 {} noreply", 40'000) +
                        with_value("append big 0 0 {}", 17'000) + with_value("cas big 0 0 {} 0", 17'000) +
                        "get a big  none a \r\nset n 0 0 1\r\n4\r\nincr n 3\r\nset bad 0 0 17000\r\n" +
                        std::string(17'000, 'b') + "??" +
                        with_value("set " + std::string(251, 'k') + " 0 0 {}", 30) +
                        "nonsense\r\ngat 100 a n a\r\ngat -1 a n big\r\nget a n big\r\nversion\r\n",
                    2 * 57'000);
}

TEST_CASE("a meta conversation may be handed over at any byte") {
  cut_at_every_byte(
      with_value("ms a {} F3 T0 Oone k", 9) + with_value("ms AAEC {} b F9 T100 Otwo k", 40'000) +
          with_value("ms AAEC {} b MP q", 17'000) + with_value("ms a {} ME", 17'000) +
          with_value("ms a {} Z!", 17'000) + "mg AAEC b v f t s k\r\nmg a v f\r\nmg none v q\r\n" +
          "md a q\r\nmd AAEC b\r\nmn\r\n",
      57'000);
}

std::string binary(uint8_t opcode, std::string_view key, std::string_view extras = {}, size_t size = 0) {
  const protocol::binary::Header header{.magic = protocol::binary::kRequestMagic,
                                        .opcode = opcode,
                                        .key_size = static_cast<uint16_t>(key.size()),
                                        .extras_size = static_cast<uint8_t>(extras.size()),
                                        .body_size = static_cast<uint32_t>(extras.size() + key.size() + size),
                                        .opaque = 77U + opcode};
  std::string bytes(sizeof header, '\0');
  header.write(bytes.data());
  return bytes.append(extras).append(key) + sim::Dice(size).letters(size);
}

TEST_CASE("a binary conversation may be handed over at any byte") {
  constexpr uint8_t kGet = 0x00, kAdd = 0x02, kDelete = 0x04, kNoop = 0x0a, kSetQuietly = 0x11,
                    kAppendQuietly = 0x19, kUnknown = 0x7f;
  const std::string flags_and_time("\1\2\3\4\0\0\0\x64", 8);
  cut_at_every_byte(
      binary(kSetQuietly, "a", flags_and_time, 9) + binary(kSetQuietly, "big", flags_and_time, 40'000) +
          binary(kAppendQuietly, "big", {}, 17'000) + binary(kAdd, "a", flags_and_time, 17'000) +
          binary(kUnknown, "a", {}, 30) + binary(kGet, "a") + binary(kGet, "big") + binary(kDelete, "a") +
          binary(kDelete, "big") + binary(kNoop, ""),
      57'000);
}

TEST_CASE("what is being discarded is discarded to its end after a handover") {
  std::string request = with_value("set a 0 0 {}", 5 * kMiB);
  std::string reply = "SERVER_ERROR object too large for cache\r\n";
  SUBCASE("a value that is too large") {}
  SUBCASE("a long line with a bad key") {
    request = "get " + std::string(40'000, 'k') + " a\r\n";
    reply = "CLIENT_ERROR bad command line format\r\n";
  }
  Release server;
  for (const size_t left : {20'000, 3, 2, 1}) {
    Conversation conversation(server.service);
    conversation.send(request.substr(0, request.size() - left));
    conversation.move_to(server.service);
    CHECK(conversation.ask(request.substr(request.size() - left) + "mn\r\n") == reply + "MN\r\n");
  }
}

TEST_CASE("a gets that is handed over amid its keys goes on with CAS numbers") {
  Release server;
  server.set("a");
  const std::string expected = Conversation(server.service).ask("gets a a a\r\n");
  Conversation conversation(server.service);
  conversation.send("gets a a a\r\n", 1);
  REQUIRE(conversation.session().reading() == net::Session::Reading::kKeys);
  conversation.move_to(server.service);
  CHECK(conversation.ask() == expected);
}

struct Releases {
  Authenticator::Options with_users() const {
    folder.write("/users", "ann:secret\n");
    return {.auth_file = folder.path() + "/users"};
  }

  process::ScratchFolder folder;
  Release open;
  Release guarded{with_users()};
};

constexpr std::string_view kLogin = "set any 0 0 10\r\nann secret\r\n";
constexpr std::string_view kStranger = "CLIENT_ERROR unauthenticated\r\n";

TEST_CASE_FIXTURE(Releases, "only a client that has logged in is logged in after a handover") {
  Conversation member(guarded.service);
  REQUIRE(member.ask(kLogin) == "STORED\r\n");
  member.move_to(guarded.service);
  member.move_to(guarded.service);
  CHECK(member.ask("mn\r\n") == "MN\r\n");

  Conversation never_asked(open.service);
  CHECK(never_asked.ask("mn\r\n") == "MN\r\n");
  never_asked.move_to(guarded.service);
  CHECK(never_asked.ask("mn\r\n") == kStranger);
  never_asked.move_to(open.service);
  CHECK(never_asked.ask("mn\r\n") == "MN\r\n");

  Conversation watcher(open.service);
  CHECK(watcher.ask("watch\r\n") == "OK\r\n");
  watcher.move_to(guarded.service);
  CHECK(watcher.ask() == kStranger);
  CHECK(watcher.ask(std::string(kLogin) + "watch\r\n") == "STORED\r\nOK\r\n");
}

TEST_CASE_FIXTURE(Releases, "a handover does not renew a stranger's allowance") {
  Conversation stranger(guarded.service);
  for (unsigned i = 0; i < Login::kMostRefusals; ++i) {
    stranger.move_to(guarded.service);
    CHECK(stranger.ask("mn\r\n") == kStranger);
  }
  CHECK(stranger.is_closed);
}

struct Streams {
  Streams() {
    for (size_t i = 0; i < kItems; ++i) earlier.set(fmt::format("p:{}", i));
  }

  static constexpr size_t kItems = 5000;
  Release earlier;
  Release later;
  Conversation conversation{earlier.service};
};

TEST_CASE_FIXTURE(Streams, "a watch goes on in the next server, with the lines that waited") {
  CHECK(conversation.ask("watch fetchers\r\n") == "OK\r\n");
  CHECK(!conversation.session().is_amid_long_reply());
  Conversation(earlier.service).ask("get before\r\n");
  conversation.move_to(later.service);
  conversation.move_to(later.service);
  conversation.send({});
  Conversation(later.service).ask("get after\r\n");
  const auto lines = Release::lines(conversation.ask());
  REQUIRE(lines.size() == 2);
  CHECK(lines[0].find("key=before") != std::string::npos);
  CHECK(lines[1].find("key=after") != std::string::npos);
}

TEST_CASE_FIXTURE(Streams, "delete_prefix goes on after a handover, and counts all that it deleted") {
  conversation.send("delete_prefix p:\r\nwatch\r\n", 3);
  REQUIRE(earlier.items() > 0);
  REQUIRE(earlier.items() < kItems);
  conversation.move_to(earlier.service);
  CHECK(conversation.ask() == "DELETED 5000\r\nOK\r\n");
  CHECK(earlier.items() == 0);
}

TEST_CASE_FIXTURE(Streams, "a key dump that is handed over ends with an error, on a line of its own") {
  conversation.send("lru_crawler mgdump all\r\nmn\r\n", 3);
  CHECK(conversation.session().is_amid_long_reply());
  conversation.move_to(later.service);
  const std::string reply = conversation.ask();
  CHECK(reply.starts_with("OK\r\nmg p:"));
  CHECK(reply.ends_with("\r\nSERVER_ERROR listing interrupted by an upgrade\r\nMN\r\n"));
}

TEST_CASE("a key dump after an upgrade waits for the last item") {
  for (const char* line : {"lru_crawler metadump all", "lru_crawler mgdump all", "stats cachedump 1 0"}) {
    CAPTURE(line);
    Release server;
    server.source.progress = {.state = importing::State::kCopying, .is_upgrade = true};
    Conversation conversation(server.service);
    CHECK(conversation.ask(fmt::format("{}\r\nmn\r\n", line)).find("EN") == std::string::npos);
    server.set("late");
    CHECK(conversation.ask().empty());
    server.source.progress.state = importing::State::kDone;
    const std::string reply = conversation.ask();
    CHECK(reply.find("late") != std::string::npos);
    CHECK(reply.ends_with("\r\nMN\r\n"));
  }
}

TEST_CASE_FIXTURE(Streams, "a listing is run to its end by a handover") {
  conversation.ask("stats detail on\r\n");
  for (int i = 0; i < 900; ++i) conversation.ask(fmt::format("get {}:k\r\n", i));
  const std::string expected = conversation.ask("stats detail dump\r\n");
  conversation.send("stats detail dump\r\n", 2);
  REQUIRE(conversation.session().is_amid_long_reply());
  conversation.move_to(later.service);
  CHECK(conversation.ask() == expected);
}

TEST_CASE("a store that has lost its memory gets one error, wherever it stalled, and across a handover") {
  Release earlier;
  Release later;
  const std::string request = "set k 0 0 50000\r\n" + std::string(50'000, 'v') + "\r\n";
  for (const bool moves : {false, true}) {
    for (const size_t missing : {1, 2, 3, 40'000}) {
      Conversation conversation(earlier.service);
      CHECK(conversation.ask(request.substr(0, request.size() - missing)).empty());
      conversation.session().refuse_value();
      CHECK(earlier.store.bytes_in_flight() == 0);
      CHECK(!conversation.session().holds_values());
      if (moves) conversation.move_to(later.service);
      CHECK(conversation.ask(request.substr(request.size() - missing) + "get k\r\n") ==
            "SERVER_ERROR out of memory storing object\r\nEND\r\n");
    }
  }
}

TEST_CASE("the rest of an abandoned line of keys is discarded after a handover too") {
  sim::Dice dice(1);
  sim::Stage stage({.buffer_budget = 2 * kMiB});
  Cache cache(stage.shared, {.memory_limit = 8 * kMiB});
  sim::Simulation simulation(stage, cache.service(), dice);
  const std::string value = dice.letters(200'000);
  sim::Script script;
  script.add("set k 0 0 200000 noreply\r\n" + value + "\r\nget k k k", "");
  for (int i = 0; i < 3; ++i) script.add("", "VALUE k 0 200000\r\n" + value + "\r\n");
  for (int i = 0; i < 16'000; ++i) script.add(' ' + std::string(250, 'm'), "");
  script.add("\r\nmn\r\n", "SERVER_ERROR too many keys to hold while their values go unread\r\nMN\r\n");
  const size_t most = script.requests.size() - 1000;
  sim::Peer& peer = simulation.connect(std::move(script), {.writes_up_to = most, .reads_up_to = 0});
  simulation.run_for(8000);
  REQUIRE(peer.written() == most);
  simulation.hand_over();
  peer.manner.writes_up_to = peer.manner.reads_up_to = SIZE_MAX;
  simulation.run_for(0);
  CHECK(peer.is_answered());
  simulation.finish();
}

TEST_CASE("simulation: with handovers at random moments, every reply is the model's") {
  sim::for_each_seed(20, [](sim::Dice& dice) {
    using enum protocol::Dialect;
    // In a tiny cache values wait for memory, also in their middle.
    const bool is_tiny = dice.one_in(2);
    sim::Stage stage({.requests_per_turn = dice.pick<uint32_t>({1, 20, 512})});
    Cache cache(
        stage.shared,
        {.memory_limit = (is_tiny ? 2 : 64) * kMiB, .max_item_size = sim::Model::kMaxItemSize, .cas = false});
    sim::Simulation simulation(stage, cache.service(), dice, sim::Machine::random(dice));
    simulation.hand_over_at_random(dice.pick<size_t>({3, 30, 300}), 30);
    const auto write_script = [&](size_t client) {
      return sim::Model(client, dice.pick({kText, kMeta, kBinary}), is_tiny, dice).write_script(20);
    };
    simulation.run_crowd(8, write_script, dice.one_in(5), 200);
    simulation.finish([&] { sim::expect(cache.is_at_rest(), "a value is still pinned"); });
  });
}

}  // namespace
}  // namespace ringcache::service
