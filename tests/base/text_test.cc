#include <doctest/doctest.h>

#include <array>
#include <stdexcept>
#include <string>

#include "base/clock.h"
#include "base/decimal.h"
#include "base/escape.h"
#include "base/log.h"
#include "base/readable.h"
#include "base/utf8.h"

namespace ringcache {

TEST_CASE("the short form of a number is the usual one") {
  for (uint32_t value = 0; value < 10'100; ++value) {
    std::array<char, kLongestDecimal> digits;
    REQUIRE(std::string(digits.data(), write_short_decimal(digits.data(), value)) == std::to_string(value));
  }
}

TEST_CASE("printable keeps text and disarms everything else") {
  CHECK(printable("plain caf\xC3\xA9 \xF0\x9F\x98\x80") == "plain caf\xC3\xA9 \xF0\x9F\x98\x80");
  CHECK(printable("a\r\nb\x1B[2J\x7F") == "a\\x0D\\x0Ab\\x1B[2J\\x7F");
  CHECK(printable("\xC2\x9B") == "\\xC2\\x9B");           // the one-character CSI
  CHECK(printable("\xE2\x80\xA8") == "\\xE2\\x80\\xA8");  // a line separator
  CHECK(printable("\xE0\x80\x8A") == "\\xE0\\x80\\x8A");  // an overlong line feed
  CHECK(printable("\xE2\x80\x8F") == "\\xE2\\x80\\x8F");  // the right-to-left mark
  CHECK(printable("cut\xE2\x82") == "cut\\xE2\\x82");
  CHECK(printable(printable("\n")) == printable("\n"));
}

TEST_CASE("a text file loses its marks and its foreign line ends, and a wide one is refused") {
  CHECK(normalized_text("\xEF\xBB\xBFx\r\n\xEF\xBB\xBFy\rz\x1A", "file") == "x\ny\nz");
  CHECK_THROWS_AS(normalized_text({'x', '\0'}, "file"), std::invalid_argument);
}

TEST_CASE("percent encoding carries every byte") {
  std::string all;
  for (int byte = 0; byte < 256; ++byte) all += static_cast<char>(byte);
  CHECK(percent_decoded(percent_encoded(all)) == all);
  CHECK(percent_encoded("a:b c~") == "a%3Ab%20c~");
  CHECK_FALSE(percent_decoded("%4"));
  CHECK_FALSE(percent_decoded("%4g"));
}

TEST_CASE("parse_decimal takes a whole number that fits, and nothing else") {
  CHECK(parse_decimal<uint64_t>("18446744073709551615") == UINT64_MAX);
  CHECK(parse_decimal<int32_t>("-5") == -5);
  for (const char* text : {"", "-1", "+1", " 1", "1 ", "4294967296"})
    CHECK_FALSE(parse_decimal<uint32_t>(text));
}

TEST_CASE("a log line stays one line, and verbose lines wait for their level") {
  std::string written;
  Log log([&](std::string_view line) { written += line; });
  log.warning("key {}", "a\nb");
  log.verbose(1, "hidden");
  log.set_verbosity(1);
  log.verbose(1, "shown");
  CHECK(written == "ringcached: warning: key a\\x0Ab\nringcached: shown\n");
}

TEST_CASE("a step of the wall clock moves the offset and not server time") {
  ManualClock clock;
  const Seconds before = clock.now();
  clock.step_wall(-3'600'000);
  CHECK(clock.now() == before);
  CHECK(clock.wall_offset() == -3600);
}

TEST_CASE("quantities are written as people read them") {
  CHECK(with_commas(999) == "999");
  CHECK(with_commas(1'234'567) == "1,234,567");
  CHECK(short_count(0) == "0");
  CHECK(short_count(999'999) == "1M");
  CHECK(short_size(1010) == "1010 B");
  CHECK(short_size(1536) == "1.5 KiB");
  CHECK(short_time(450e6) == "450 ms");
}

}  // namespace ringcache
