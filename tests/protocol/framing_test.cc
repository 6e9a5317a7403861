// Requests' fields, long inputs, base64 and UDP frames.
#include <doctest/doctest.h>

#include <vector>

#include "protocol/base64.h"
#include "protocol/exchange.h"
#include "protocol/packets.h"
#include "protocol/udp.h"

namespace ringcache::protocol {
namespace {

using packets::ask;
using packets::big_endian;
using namespace std::string_literals;

std::string describe(const Request& request) {
  std::string text = std::string(request.key) + '=';
  const auto add = [&](const char* name, auto number) {
    if (number != 0) text += ' ' + (name + std::to_string(number));
  };
  if (const auto* get = request.get_if<Get>()) {
    add("exptime:", get->new_exptime.value_or(0));
  } else if (const auto* touch = request.get_if<Touch>()) {
    add("exptime:", touch->new_exptime);
  } else if (const auto* meta_get = request.get_if<MetaGet>()) {
    add("exptime:", meta_get->new_exptime.value_or(0));
    add("create:", meta_get->create_exptime.value_or(0));
    add("recache:", meta_get->recache_exptime);
    add("cas:", meta_get->known_cas.value_or(0));
    add("new_cas:", meta_get->new_cas);
  } else if (const auto* store = request.get_if<Store>()) {
    text += store->value;
    add("flags:", store->flags);
    add("exptime:", store->exptime);
    add("cas:", store->expected_cas.value_or(0));
    add("new_cas:", store->new_cas);
  } else if (const auto* deletion = request.get_if<Delete>()) {
    add("flags:", deletion->new_flags);
    add("exptime:", deletion->new_exptime.value_or(0));
    add("cas:", deletion->expected_cas.value_or(0));
    add("new_cas:", deletion->new_cas);
  } else if (const auto* adjust = request.get_if<Adjust>()) {
    add("exptime:", adjust->new_exptime.value_or(0));
    add("create:", adjust->create_exptime.value_or(0));
    add("cas:", adjust->expected_cas);
    add("new_cas:", adjust->new_cas);
    add("delta:", adjust->delta);
    add("initial:", adjust->initial);
  } else {
    text += request.as<Stats>().arguments;
  }
  return text + ';';
}

TEST_CASE("every number and byte of a request reaches its field, at every split") {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"cas k 4294967295 -1 4 18446744073709551615\r\n\r\n\0 \r\n"s,
       "k=\r\n\0  flags:4294967295 exptime:-1 cas:18446744073709551615;"s},
      {"set k 0 4102444800 0\r\n\r\n", "k= exptime:4102444800;"},
      {"gat 7 a b\r\ntouch c 8\r\n", "a= exptime:7;b= exptime:7;c= exptime:8;"},
      {"decr k 18446744073709551615\r\n", "k= delta:18446744073709551615;"},
      {"ms AAo= 1 b F1 T2 C3 E4\r\nx\r\n", "\0\n=x flags:1 exptime:2 cas:3 new_cas:4;"s},
      {"mg k R5 N6\r\n", "k= create:6 recache:5;"},
      {"mg k T1 C2 E3\r\n", "k= exptime:1 cas:2 new_cas:3;"},
      {"md k F1 T2 C3 E4\r\n", "k= flags:1 exptime:2 cas:3 new_cas:4;"},
      {"ma k T1 C2 E3\r\n", "k= exptime:1 cas:2 new_cas:3 delta:1;"},
      {"ma k N1 J2 D3\r\n", "k= create:1 delta:3 initial:2;"},
      {"stats  cachedump 1 0\r\n", "=cachedump 1 0;"},
      {ask(0x01, {big_endian(1, 4) + big_endian(2, 4), "a b", "\r\n", 3}),
       "a b=\r\n flags:1 exptime:2 cas:3;"},
      {ask(0x05, {big_endian(1, 8) + big_endian(2, 8) + big_endian(3, 4), "k"}),
       "k= create:3 delta:1 initial:2;"},
  };
  for (const auto& [input, fields] : cases) {
    for (size_t split = 1; split <= input.size(); ++split) {
      std::string got;
      parse_in_pieces(input, split, input.size(),
                      [&](const Request& request) { return got += describe(request), true; });
      CHECK(got == fields);
    }
  }
}

TEST_CASE("a large value comes in parts, and the request behind it is found") {
  std::string value;
  while (value.size() <= 2 * kLargestWholeValue) value += std::to_string(value.size()) + "\r\n";
  const std::string rest = std::to_string(value.size()) + "\r\n" + value + "\r\nmn\r\n";
  for (const std::string& input :
       {"set k 0 0 " + rest, "ms k " + rest, ask(0x01, {big_endian(0, 8), "k", value}) + ask(0x0a)}) {
    for (const size_t piece : {1, 1000, 16'384, 100'000}) {
      std::string got;
      std::vector<Request> others;
      parse_in_pieces(input, piece, piece, [&](const Request& request) {
        if (const auto* part = request.get_if<ValuePart>()) {
          got += part->bytes;
        } else {
          others.push_back(request);
        }
        return true;
      });
      CHECK((got == value));
      REQUIRE(others.size() == 3);
      CHECK(others[0].as<Store>().value_follows());
      CHECK_FALSE(others[1].as<ValueEnd>().bad_line_end);
      CHECK(others[2].is<Noop>());
    }
  }
}

TEST_CASE("a get may be of any length, and other endless or senseless input closes the connection") {
  std::string get = "get";
  while (get.size() < 17'000) get += ' ' + kLongest;
  check_exchanges({
      {get + " hit\r\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {get + ' ' + kTooLong + " hit\r\nmn\r\n", "CLIENT_ERROR bad command line format\r\nMN\r\n"},
      {std::string(2049, 'x'), kClosed},
      {"get" + std::string(17'000, ' '), kClosed},
      {ask(0x0a) + std::string(24, 'x'), packets::answer(0x0a, 0) + kClosed},
      {ask(0x01).replace(8, 4, big_endian(UINT32_MAX, 4)),
       packets::answer(0x01, 4, {.value = "Invalid arguments"}) + kClosed},
  });
}

TEST_CASE("base64 keys") {
  KeyBuffer buffer;
  std::array<char, 256> text;
  for (const auto& [key, encoded] :
       std::vector<std::pair<std::string, std::string>>{{"f", "Zg=="},
                                                        {"fo", "Zm8="},
                                                        {"foo", "Zm9v"},
                                                        {"\0\xfb\xff"s, "APv/"},
                                                        {std::string(186, 0), std::string(248, 'A')}}) {
    CHECK(std::string(text.data(), encode_key(text.data(), key)) == encoded);
    CHECK((decode_key(encoded, buffer) == key));
  }
  for (const std::string bad :
       {"", "Z", "Zg", "Zg=", "Z===", "====", "Zg=A", "Zg==Zg==", "Zm9!", "\tZm9v", "Zm9v\t\t\t\t"}) {
    CHECK_MESSAGE(!decode_key(bad, buffer), bad);
  }
}

TEST_CASE("UDP frames are read") {
  const std::string whole = "\x12\x34\0\0\0\1\0\0get k\r\n"s;
  const auto datagram = udp::parse(whole);
  REQUIRE(datagram);
  CHECK(datagram->request_id == 0x1234);
  CHECK(datagram->is_whole_request);
  CHECK((datagram->payload == "get k\r\n"));
  CHECK(!udp::parse("\x12\x34\0\0\0\2\0\0get"s)->is_whole_request);
  for (size_t size = 0; size <= 8; ++size) CHECK(!udp::parse(whole.substr(0, size)));
}

TEST_CASE("a reply is split into numbered datagrams of at most 1400 bytes") {
  for (const auto& [size, count] :
       {std::pair<size_t, size_t>{0, 0}, {1, 1}, {1392, 1}, {1393, 2}, {400'000, 288}}) {
    std::string reply;
    for (size_t i = 0; i < size; ++i) reply += static_cast<char>(i % 251);
    std::vector<std::string> sent;
    for (uint16_t number = 0; number < udp::count_datagrams(reply); ++number) {
      std::array<char, udp::kLargestDatagram> datagram{};
      sent.emplace_back(datagram.data(), udp::write_datagram(datagram.data(), 0xabcd, reply, number));
    }
    REQUIRE(sent.size() == count);
    for (size_t i = 0; i < count; ++i) {
      CHECK((sent[i] == "\xab\xcd" + big_endian(i, 2) + big_endian(count, 2) + big_endian(0, 2) +
                            reply.substr(i * 1392, 1392)));
    }
  }
}

}  // namespace
}  // namespace ringcache::protocol
