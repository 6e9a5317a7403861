// The replies are those of memcached 1.6.45, unless a case says otherwise.
#include <doctest/doctest.h>

#include "protocol/exchange.h"

namespace ringcache::protocol {
namespace {

TEST_CASE("text: gets") {
  check_exchanges({
      {"get hit\r\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"get miss\r\n", "END\r\n"},
      {"gets hit\r\n", "VALUE hit 5 2 2\r\n41\r\nEND\r\n"},
      {"get miss hit miss hit\r\n", "VALUE hit 5 2\r\n41\r\nVALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"get  hit  \r\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"get hit\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"get " + kLongest + "\r\n", "END\r\n"},
      {"gat 10 hit miss\r\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"gats 0 hit\r\n", "VALUE hit 5 2 2\r\n41\r\nEND\r\n"},
      {"get\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"get \r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"gat\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"gat 10\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"gat x hit\r\n", "CLIENT_ERROR invalid exptime argument\r\n"},
      {"getx hit\r\n", "ERROR\r\n"},
      {" get hit\r\n", "ERROR\r\n"},
      {"GET hit\r\n", "ERROR\r\n"},
      {"get hit\tx\r\n", "END\r\n"},
  });
}

TEST_CASE("text: storage") {
  check_exchanges({
      {"set k 0 0 1\r\nx\r\n", "STORED\r\n"},
      {"set k 0 0 0\r\n\r\n", "STORED\r\n"},
      {"set k 4294967295 -1 2\r\n\r\n\r\n", "STORED\r\n"},
      {"set  k  0  0  1 \r\nx\r\n", "STORED\r\n"},
      {"set k 0 0 1\nx\r\n", "STORED\r\n"},
      {"set " + kLongest + " 0 0 1\r\nx\r\n", "STORED\r\n"},
      {"add hit 0 0 1\r\nx\r\n", "NOT_STORED\r\n"},
      {"add k 0 0 1\r\nx\r\n", "STORED\r\n"},
      {"replace hit 0 0 1\r\nx\r\n", "STORED\r\n"},
      {"replace k 0 0 1\r\nx\r\n", "NOT_STORED\r\n"},
      {"append hit 0 0 1\r\nx\r\n", "STORED\r\n"},
      {"prepend k 0 0 1\r\nx\r\n", "NOT_STORED\r\n"},
      {"cas hit 0 0 1 2\r\nx\r\n", "STORED\r\n"},
      {"cas hit 0 0 1 9\r\nx\r\n", "EXISTS\r\n"},
      {"cas k 0 0 1 2\r\nx\r\n", "NOT_FOUND\r\n"},
      {"set k 0 0 1 noreply\r\nx\r\nget hit\r\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"add hit 0 0 1 noreply\r\nx\r\n", ""},
      {"set k 0 0 1 junk\r\nx\r\n", "STORED\r\n"},
  });
}

TEST_CASE("text: bad storage commands leave the stream in step") {
  check_exchanges({
      {"set\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 0\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 0 -1\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 0 x\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 0 2147483646\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 0 4294967296\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k x 0 3\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k -1 0 3\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 x 3\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set " + kTooLong + " 0 0 3\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"cas k 0 0 3\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"cas k 0 0 3 x\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"set k 0 0 3\r\nabcdeget hit\r\n", "CLIENT_ERROR bad data chunk\r\nVALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"set k 0 0 3 noreply\r\nabcdeget hit\r\n", "VALUE hit 5 2\r\n41\r\nEND\r\n"},
      {"set k x 0 3 noreply\r\nabc\r\n", ""},
  });
}

TEST_CASE("text: other commands") {
  check_exchanges({
      {"delete hit\r\n", "DELETED\r\n"},
      {"delete k\r\n", "NOT_FOUND\r\n"},
      {"delete hit 0\r\n", "DELETED\r\n"},
      {"delete hit noreply\r\n", ""},
      {"delete\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"delete " + kTooLong + "\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"incr hit 1\r\n", "42\r\n"},
      {"decr hit 40\r\n", "1\r\n"},
      {"incr k 1\r\n", "NOT_FOUND\r\n"},
      {"incr hit 1 noreply\r\n", ""},
      {"incr hit\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"incr hit -1\r\n", "CLIENT_ERROR invalid numeric delta argument\r\n"},
      {"incr hit x\r\n", "CLIENT_ERROR invalid numeric delta argument\r\n"},
      {"incr hit 18446744073709551616\r\n", "CLIENT_ERROR invalid numeric delta argument\r\n"},
      {"incr hit x noreply\r\n", ""},
      {"touch hit 10\r\n", "TOUCHED\r\n"},
      {"touch k 10\r\n", "NOT_FOUND\r\n"},
      {"touch hit 10 noreply\r\n", ""},
      {"touch hit\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"touch hit x\r\n", "CLIENT_ERROR invalid exptime argument\r\n"},
      {"version\r\n", "VERSION 1.6.45\r\n"},
      {"version x\r\n", "VERSION 1.6.45\r\n"},
      {"quit\r\nget hit\r\n", kClosed},
      {"bogus\r\n", "ERROR\r\n"},
      {"\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"x\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"\n", "CLIENT_ERROR bad command line format\r\n"},
  });
}

// memcached follows the first two errors with a blank line, and stores the item with its flags cut to 32
// bits.
TEST_CASE("text: memcached's slips are not repeated") {
  const std::string error = "CLIENT_ERROR bad command line format\r\n";
  check_exchanges({
      {"get " + kTooLong + "\r\n", error},
      {"get hit " + kTooLong + "\r\n", error},
      {"set k 18446744073709551616 0 3\r\nabc\r\n", error},
  });
}

}  // namespace
}  // namespace ringcache::protocol
