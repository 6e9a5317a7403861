#include "takeover/relay.h"

#include <doctest/doctest.h>

#include "protocol/packets.h"
#include "protocol/parser.h"
#include "protocol/request_writer.h"
#include "takeover/jobs.h"

namespace ringcache::takeover {
namespace {

using namespace std::string_literals;
using packets::ask;
using packets::big_endian;

// What `write` makes of the first request in the bytes.
template <typename Write>
std::string rewritten(std::string_view bytes, const Write& write) {
  protocol::Request request;
  protocol::KeyBuffer key_buffer;
  REQUIRE(protocol::Parser().next(bytes, request, key_buffer));
  std::string out;
  return write(out, request) ? out : "refused";
}

std::string relayed(std::string_view bytes, Speaks speaks = Speaks::kBoth) {
  return rewritten(bytes, [&](std::string& out, const auto& request) {
    return write_relay(out, request, nullptr, speaks);
  });
}

const std::string kSetExtras = big_endian(5, 4) + big_endian(60, 4);
const std::string kAdjustExtras = big_endian(2, 8) + big_endian(10, 8) + big_endian(60, 4);

TEST_CASE("request writer: a request is written as it was sent") {
  for (const std::string& bytes : {"get a\r\n"s,
                                   "gats 5 a\r\n"s,
                                   "touch a -1 noreply\r\n"s,
                                   "cas a 1 2 3 4 noreply\r\nabc\r\n"s,
                                   "prepend a 0 0 0\r\n\r\n"s,
                                   "set a 0 0 100000\r\n"s,
                                   "decr a 7\r\n"s,
                                   "delete a\r\n"s,
                                   "flush_all 5 noreply\r\n"s,
                                   "mg YSBi b v q Oxy\r\n"s,
                                   "ms a 1 T5 I\r\nx\r\n"s,
                                   "md a\r\n"s,
                                   "ma a MD\r\n"s,
                                   "me YSBi b\r\n"s,
                                   ask(0x0d, {.key = "a"}),
                                   ask(0x11, {.extras = kSetExtras, .key = "a", .value = "x", .cas = 9}),
                                   ask(0x0e, {.key = "a", .value = "x"}),
                                   ask(0x06, {.extras = kAdjustExtras, .key = "a"}),
                                   ask(0x14, {.key = "a", .cas = 9}),
                                   ask(0x1c, {.extras = big_endian(60, 4), .key = "a"})}) {
    CHECK(rewritten(bytes, [](std::string& out, const auto& request) {
            protocol::append_request(out, request);
            return true;
          }) == bytes);
  }
}

TEST_CASE("relay: each request is sent in a form that gets one reply") {
  CHECK(relayed("gets a b c\r\n") == "gets a\r\n");
  CHECK(relayed("incr a 1 noreply\r\n") == "incr a 1\r\n");
  CHECK(relayed("flush_all noreply\r\n") == "flush_all 0\r\n");
  CHECK(relayed("delete noreply\r\n") == "delete noreply 0\r\n");
  CHECK(relayed("mg a q v Oq\r\n") == "mg a v Oq\r\n");
  CHECK(relayed(ask(0x0d, {.key = "a"})) == ask(0x00, {.key = "a"}));
}

TEST_CASE("relay: a get that touches, creates or claims its item counts as a change") {
  const auto is_read = [](std::string_view bytes) {
    protocol::Request request;
    protocol::KeyBuffer key_buffer;
    REQUIRE(protocol::Parser().next(bytes, request, key_buffer));
    return only_reads(request);
  };
  CHECK(is_read("get a\r\n"));
  CHECK(is_read("mg a v t c\r\n"));
  CHECK(is_read("me a\r\n"));
  CHECK_FALSE(is_read("gat 30 a\r\n"));
  CHECK_FALSE(is_read("mg a v T30\r\n"));
  CHECK_FALSE(is_read("mg a v N30\r\n"));
  CHECK_FALSE(is_read("mg a v R30\r\n"));
  CHECK_FALSE(is_read("delete a\r\n"));
}

TEST_CASE("relay: no line is sent whose value memcached would take for commands") {
  CHECK(relayed("set a 0 4294967295 9\r\nflush_all\r\n") == "set a 0 -1 9\r\nflush_all\r\n");
  CHECK(relayed("set a 0 3000000000 9\r\nflush_all\r\n") == "set a 0 2147483647 9\r\nflush_all\r\n");
  CHECK(relayed("set a\0b 0 0 9\r\nflush_all\r\n"s) == "refused");
  CHECK(relayed("set a 0 0 1\r\n\0\r\n"s) == "set a 0 0 1\r\n\0\r\n"s);
}

TEST_CASE("relay: a request is translated for a predecessor that lacks its protocol") {
  CHECK(relayed(ask(0x1e, {.extras = big_endian(60, 4), .key = "a b"}), Speaks::kLines) ==
        "mg YSBi c f v T60 b\r\n");
  CHECK(relayed(ask(0x12, {.extras = kSetExtras, .key = "a", .value = "x"}), Speaks::kLines) ==
        "ms a 1 c F5 T60 ME\r\nx\r\n");
  CHECK(relayed(ask(0x06, {.extras = kAdjustExtras, .key = "a"}), Speaks::kLines) ==
        "ma a c v MD D2 J10 N60\r\n");
  CHECK(relayed("cas a 5 60 1 0\r\nx\r\n", Speaks::kBinary).substr(16, 8) == std::string(8, '\xff'));
  CHECK(relayed("mg a v\r\n", Speaks::kBinary) == "refused");
}

}  // namespace
}  // namespace ringcache::takeover
