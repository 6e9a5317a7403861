#include "load/engine/conversation.h"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include "protocol/binary.h"

namespace ringcache::load {
namespace {

using protocol::binary::Opcode;

// A conversation about the keys k0 to k9.
struct Talk {
  explicit Talk(Protocol protocol, bool verify = false, bool set_on_miss = false, ValueFile values = {})
      : workload{.protocol = protocol,
                 .depth = 4,
                 .multiget = 3,
                 .keys = 10,
                 .key_size = 2,
                 .key_prefix = "k",
                 .value_size = Distribution::uniform(2, 2),
                 .set_on_miss = set_on_miss,
                 .verify = verify},
        dataset(workload, {}, std::move(values)) {}

  void ask(std::initializer_list<Step> request) { conversation.ask(request, 0); }
  std::string sent() { return std::string(conversation.output().view()); }
  bool feed(std::string_view bytes, size_t piece = SIZE_MAX) {
    for (; !bytes.empty(); bytes.remove_prefix(std::min(piece, bytes.size()))) {
      if (!conversation.receive(bytes.substr(0, piece))) return false;
    }
    return true;
  }
  std::string score() const {
    const Work& work = tally.work;
    return fmt::format("{} hit {} miss {} set {} del {} err {} wrong {} open", work.hits.get(),
                       work.misses.get(), work.sets.get(), work.deletes.get(), tally.failures.errors.get(),
                       tally.failures.wrong_values.get(), conversation.in_flight());
  }

  Tally tally;
  Workload workload;
  Dataset dataset;
  Conversation::Context context{workload, dataset, Random(1), 50};
  Conversation conversation{context, tally, "server"};
};

std::string packet(Opcode opcode, uint16_t status, size_t extras, std::string_view key,
                   std::string_view value) {
  auto header = protocol::binary::request_header(opcode, extras, key.size(), value.size());
  header.magic = protocol::binary::kResponseMagic;
  header.status = status;
  std::string bytes(sizeof header + extras, '\0');
  header.write(bytes.data());
  return bytes.append(key).append(value);
}

void check_every_split(Protocol protocol, std::string_view replies) {
  for (size_t piece = 1; piece <= replies.size(); ++piece) {
    Talk talk(protocol);
    talk.ask({{.key = 1}, {.key = 2}, {.key = 3}});
    talk.ask({{.key = 4, .op = Op::kSet}});
    talk.ask({{.key = 5}});
    talk.ask({{.key = 6, .op = Op::kDelete}});
    CHECK(talk.feed(replies, piece));
    CHECK(talk.score() == "1 hit 3 miss 1 set 1 del 0 err 0 wrong 0 open");
    CHECK(talk.tally.latency.count() == 4);
  }
}

std::string payload_of(std::string_view key, size_t size, uint32_t stamp) {
  std::string value(size, '\0');
  Payload(key, size, stamp).write(value.data(), size);
  return value;
}

uint64_t wrong_values(uint32_t flags, std::string_view value, size_t piece, ValueFile values = {}) {
  Talk talk(Protocol::kText, true, false, std::move(values));
  talk.ask({{.key = 1}});
  CHECK(talk.feed(fmt::format("VALUE k1 {} {}\r\n{}\r\nEND\r\n", flags, value.size(), value), piece));
  return talk.tally.failures.wrong_values;
}

}  // namespace

TEST_CASE("replies may be cut anywhere") {
  check_every_split(Protocol::kText, "VALUE k2 0 5\r\nEND\r\n\r\nEND\r\nSTORED\r\nEND\r\nNOT_FOUND\r\n");
  check_every_split(Protocol::kMeta, "VA 0 f0 kk2\r\n\r\nMN\r\nHD\r\nEN\r\nHD\r\n");
  check_every_split(Protocol::kBinary, packet(Opcode::kGetKeyQuiet, 0, 4, "k2", "") +
                                           packet(Opcode::kNoop, 0, 0, "", "") +
                                           packet(Opcode::kSet, 0, 0, "", "") +
                                           packet(Opcode::kGet, 1, 0, "", std::string(100, 'x')) +
                                           packet(Opcode::kDelete, 0, 0, "", ""));
}

TEST_CASE("a miss can store its key") {
  Talk talk(Protocol::kText, false, true);
  talk.ask({{.key = 1, .ttl = 9}, {.key = 2}});
  CHECK(talk.feed("VALUE k2 0 0\r\n\r\nEND\r\n"));
  const std::string head = "get k1 k2\r\nset k1 0 9 2\r\n";
  CHECK(talk.sent() == head + talk.sent().substr(head.size(), 2) + "\r\n");
  CHECK(talk.score() == "1 hit 1 miss 0 set 0 del 0 err 0 wrong 1 open");
}

TEST_CASE("an error is not a miss, and the stream goes on") {
  for (const auto& [protocol, replies] : {std::pair{Protocol::kText, "SERVER_ERROR busy\r\nSTORED\r\n"},
                                          std::pair{Protocol::kMeta, "SERVER_ERROR busy\r\nMN\r\nHD\r\n"}}) {
    Talk talk(protocol);
    talk.ask({{.key = 1}, {.key = 2}});
    talk.ask({{.key = 3, .op = Op::kSet}});
    CHECK(talk.feed(replies));
    CHECK(talk.score() == "0 hit 0 miss 1 set 0 del 1 err 0 wrong 0 open");
    CHECK(talk.tally.latency.count() == 1);
  }
}

TEST_CASE("a reply that does not fit its request ends the connection, and is not a miss") {
  for (const std::string& reply :
       std::vector<std::string>{"VALUE k9 0 1\r\nx\r\n", "VALUE k1 0 1\r\nxy\r\n", "VALUE k1 0 -1\r\n",
                                "STORED\r\n", "ERROR\r\n", "END\n", std::string(10'000, 'x')}) {
    Talk talk(Protocol::kText);
    talk.ask({{.key = 1}});
    CHECK_FALSE(talk.feed(reply, 100));
    CHECK(talk.score() == "0 hit 0 miss 0 set 0 del 1 err 0 wrong 1 open");
  }
  CHECK_FALSE(Talk(Protocol::kText).feed("END\r\n"));
}

TEST_CASE("verification passes only the value that was written") {
  const std::string value = payload_of("k1", 21, 5);
  const uint32_t flags = Payload("k1", 21, 5).flags();
  for (size_t at = 0; at < value.size(); ++at) {
    CHECK(wrong_values(flags, value, at + 1) == 0);
    std::string damaged = value;
    damaged[at] ^= 1;
    CHECK(wrong_values(flags, damaged, 11) == 1);
    CHECK(wrong_values(flags, value.substr(0, at), 11) == 1);
  }
  CHECK(wrong_values(0, value, 99) == 1);
  CHECK(wrong_values(Payload("k2", 21, 5).flags(), payload_of("k2", 21, 5), 99) == 1);
  CHECK(wrong_values(flags, value.substr(0, 8) + payload_of("k1", 21, 6).substr(8), 99) == 1);
}

TEST_CASE("verification of real values passes only the one that the flags promise for the key") {
  const ValueFile values = ValueFile::parse("first\nother\n", "v");
  const uint32_t flags = ValueFile::flags_for("k1", 1);
  for (size_t piece = 1; piece < 30; ++piece) {
    CHECK(wrong_values(flags, "other", piece, values) == 0);
    for (const char* wrong : {"first", "othe", "others", "othes", ""})
      CHECK(wrong_values(flags, wrong, piece, values) == 1);
  }
  for (const uint32_t wrong :
       {0U, flags ^ kVerifiedFlag, ValueFile::flags_for("k2", 1), ValueFile::flags_for("k1", 2)})
    CHECK(wrong_values(wrong, "other", 99, values) == 1);
}

}  // namespace ringcache::load
