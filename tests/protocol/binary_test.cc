// The replies are those of memcached 1.6.45, unless a case says otherwise.
#include <doctest/doctest.h>

#include "protocol/exchange.h"
#include "protocol/packets.h"

namespace ringcache::protocol {
namespace {

using packets::answer;
using packets::ask;
using packets::big_endian;

std::string count_by(uint64_t delta, uint32_t exptime) {
  return big_endian(delta, 8) + big_endian(0, 8) + big_endian(exptime, 4);
}

TEST_CASE("binary: gets and touch") {
  check_exchanges({
      {ask(0x00, {.key = "hit"}), answer(0x00, 0x00, {.extras = big_endian(5, 4), .value = "41", .cas = 2})},
      {ask(0x00, {.key = "k"}), answer(0x00, 0x01, {.value = "Not found"})},
      {ask(0x09, {.key = "hit"}), answer(0x09, 0x00, {.extras = big_endian(5, 4), .value = "41", .cas = 2})},
      {ask(0x09, {.key = "k"}), ""},
      {ask(0x0c, {.key = "hit"}),
       answer(0x0c, 0x00, {.extras = big_endian(5, 4), .key = "hit", .value = "41", .cas = 2})},
      {ask(0x0c, {.key = "k"}), answer(0x0c, 0x01, {.key = "k"})},
      {ask(0x0d, {.key = "hit"}),
       answer(0x0d, 0x00, {.extras = big_endian(5, 4), .key = "hit", .value = "41", .cas = 2})},
      {ask(0x0d, {.key = "k"}), ""},
      {ask(0x1c, {.extras = big_endian(9, 4), .key = "hit"}),
       answer(0x1c, 0x00, {.extras = big_endian(5, 4), .cas = 2})},
      {ask(0x1c, {.extras = big_endian(9, 4), .key = "k"}), answer(0x1c, 0x01, {.value = "Not found"})},
      {ask(0x1d, {.extras = big_endian(9, 4), .key = "hit"}),
       answer(0x1d, 0x00, {.extras = big_endian(5, 4), .value = "41", .cas = 2})},
      {ask(0x1d, {.extras = big_endian(9, 4), .key = "k"}), answer(0x1d, 0x01, {.value = "Not found"})},
      {ask(0x1e, {.extras = big_endian(9, 4), .key = "hit"}),
       answer(0x1e, 0x00, {.extras = big_endian(5, 4), .value = "41", .cas = 2})},
      {ask(0x1e, {.extras = big_endian(9, 4), .key = "k"}), ""},
      {ask(0x23, {.extras = big_endian(9, 4), .key = "hit"}),
       answer(0x23, 0x00, {.extras = big_endian(5, 4), .key = "hit", .value = "41", .cas = 2})},
      {ask(0x23, {.extras = big_endian(9, 4), .key = "k"}), answer(0x23, 0x01, {.key = "k"})},
      {ask(0x24, {.extras = big_endian(9, 4), .key = "hit"}),
       answer(0x24, 0x00, {.extras = big_endian(5, 4), .key = "hit", .value = "41", .cas = 2})},
      {ask(0x24, {.extras = big_endian(9, 4), .key = "k"}), ""},
  });
}

TEST_CASE("binary: writes") {
  check_exchanges({
      {ask(0x01, {.extras = big_endian(0, 8), .key = "k", .value = "x"}), answer(0x01, 0x00, {.cas = 3})},
      {ask(0x01, {.extras = big_endian(0, 8), .key = "k"}), answer(0x01, 0x00, {.cas = 3})},
      {ask(0x11, {.extras = big_endian(0, 8), .key = "k", .value = "x"}), ""},
      {ask(0x02, {.extras = big_endian(0, 8), .key = "hit", .value = "x"}),
       answer(0x02, 0x02, {.value = "Data exists for key."})},
      {ask(0x12, {.extras = big_endian(0, 8), .key = "hit", .value = "x"}),
       answer(0x12, 0x02, {.value = "Data exists for key."})},
      {ask(0x03, {.extras = big_endian(0, 8), .key = "k", .value = "x"}),
       answer(0x03, 0x01, {.value = "Not found"})},
      {ask(0x13, {.extras = big_endian(0, 8), .key = "hit", .value = "x"}), ""},
      {ask(0x0e, {.key = "hit", .value = "x"}), answer(0x0e, 0x00, {.cas = 3})},
      {ask(0x0f, {.key = "k", .value = "x"}), answer(0x0f, 0x05, {.value = "Not stored."})},
      {ask(0x19, {.key = "hit", .value = "x"}), ""},
      {ask(0x01, {.extras = big_endian(0, 8), .key = "hit", .value = "x", .cas = 2}),
       answer(0x01, 0x00, {.cas = 3})},
      {ask(0x01, {.extras = big_endian(0, 8), .key = "hit", .value = "x", .cas = 9}),
       answer(0x01, 0x02, {.value = "Data exists for key."})},
      {ask(0x01, {.extras = big_endian(0, 8), .key = "k", .value = "x", .cas = 9}),
       answer(0x01, 0x01, {.value = "Not found"})},
      {ask(0x02, {.extras = big_endian(0, 8), .key = "hit", .value = "x", .cas = 2}),
       answer(0x02, 0x00, {.cas = 3})},
      {ask(0x04, {.key = "hit"}), answer(0x04, 0x00)},
      {ask(0x04, {.key = "k"}), answer(0x04, 0x01, {.value = "Not found"})},
      {ask(0x14, {.key = "hit"}), ""},
      {ask(0x14, {.key = "k"}), answer(0x14, 0x01, {.value = "Not found"})},
      {ask(0x04, {.key = "hit", .cas = 9}), answer(0x04, 0x02, {.value = "Data exists for key."})},
      {ask(0x05, {.extras = count_by(9, 0xffffffff), .key = "hit"}),
       answer(0x05, 0x00, {.value = big_endian(50, 8), .cas = 3})},
      {ask(0x06, {.extras = count_by(40, 0xffffffff), .key = "hit"}),
       answer(0x06, 0x00, {.value = big_endian(1, 8), .cas = 3})},
      {ask(0x15, {.extras = count_by(1, 0xffffffff), .key = "hit"}), ""},
      {ask(0x16, {.extras = count_by(1, 0xffffffff), .key = "k"}),
       answer(0x16, 0x01, {.value = "Not found"})},
  });
}

TEST_CASE("binary: the rest, and malformed packets") {
  check_exchanges({
      {ask(0x0a), answer(0x0a, 0x00)},
      {ask(0x0b), answer(0x0b, 0x00, {.value = "1.6.45"})},
      {ask(0x07), answer(0x07, 0x00) + kClosed},
      {ask(0x17), kClosed},
      {ask(0x70), answer(0x70, 0x81, {.value = "Unknown command"})},
      {ask(0x00), answer(0x00, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x00, {.extras = big_endian(0, 4), .key = "hit"}),
       answer(0x00, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x00, {.key = "hit", .value = "x"}), answer(0x00, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x00, {.key = kTooLong}), answer(0x00, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x01, {.extras = big_endian(0, 4), .key = "k", .value = "x"}),
       answer(0x01, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x01, {.extras = big_endian(0, 8)}), answer(0x01, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x0e, {.extras = big_endian(0, 8), .key = "hit", .value = "x"}),
       answer(0x0e, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x05, {.extras = big_endian(0, 8), .key = "hit"}),
       answer(0x05, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x04, {.extras = big_endian(0, 4), .key = "hit"}),
       answer(0x04, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x1c, {.key = "hit"}), answer(0x1c, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x0a, {.key = "k"}), answer(0x0a, 0x04, {.value = "Invalid arguments"}) + kClosed},
      {ask(0x08, {.extras = big_endian(0, 8)}), answer(0x08, 0x04, {.value = "Invalid arguments"}) + kClosed},
  });
}

// memcached gives the same error, but then loses its place in the stream.
TEST_CASE("binary: an unknown opcode with a key costs only its error") {
  check_exchanges({{ask(0x70, {.key = "k", .value = "abc"}) + ask(0x0a),
                    answer(0x70, 0x81, {.value = "Unknown command"}) + answer(0x0a, 0x00)}});
}

}  // namespace
}  // namespace ringcache::protocol
