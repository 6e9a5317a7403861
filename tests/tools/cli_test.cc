#include <doctest/doctest.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <stdexcept>

#include "cli/json.h"
#include "cli/terminal.h"
#include "cli/units.h"

namespace ringcache::cli {

TEST_CASE("quantities are read as people write them") {
  CHECK(parse_duration("350ms") == 350 * kMillisecond);
  CHECK(parse_duration("0.35") == 350 * kMillisecond);
  CHECK(parse_seconds("1.5m") == 90);
  CHECK(parse_count("1.1M") == 1'100'000);
  CHECK(parse_size("100kB") == 100'000);
  CHECK(parse_size("4k") == 4096);
  CHECK(parse_number("25%") == 0.25);
  for (const char* wrong : {"", "s", "-1", "nan", "inf", "1e99", "5 s", "5x"}) {
    CHECK_THROWS_AS(parse_duration(wrong), std::invalid_argument);
  }
  CHECK_THROWS_AS(parse_count("1.5"), std::invalid_argument);
  CHECK_THROWS_AS(parse_seconds("500ms"), std::invalid_argument);  // as 0 it would mean "never"
}

TEST_CASE("to the tools, kB, MB and GB are decimal, and the other sizes binary") {
  CHECK(parse_size("100KB") == 100'000);
  CHECK(parse_size("2mb") == 2'000'000);
  CHECK(parse_size("1GB") == 1'000'000'000);
  for (const char* text : {"1048576", "1048576b", "1024k", "1024KiB", "1M", "1MiB", "1.048576MB"}) {
    CHECK_MESSAGE(parse_size(text) == 1'048'576, text);
  }
  for (const char* text : {"5e2", ".5kB", "500.", "0.500kB"}) CHECK_MESSAGE(parse_size(text) == 500, text);
  for (const char* wrong : {"1 kB", "1kB ", "1Ki", "1t", "1k1", "0.1k"}) {
    CHECK_THROWS_AS(parse_size(wrong), std::invalid_argument);
  }
}

TEST_CASE("JSON stays valid and in order whatever the text") {
  const Json inner = {{"\xC3", "\xED\xA0\x80\x1B"}};
  CHECK(json_line({{"z\"", "\\\n\xFF"}, {"b", Json::array({inner, "\xC3\xA9"})}, {"a", Json::object()}}) ==
        R"({"z\"":"\\\\x0A\\xFF","b":[{"\\xC3":"\\xED\\xA0\\x80\\x1B"},"é"],"a":{}})"
        "\n");
}

TEST_CASE("a JSON number keeps its type and loses no digit") {
  CHECK(json_line({rounded(NAN, 1), rounded(INFINITY, 0), rounded(2.6, 0), rounded(3, 1),
                   rounded(0.12345, 3)}) == "[null,null,3,3.0,0.123]\n");
  for (const char* number : {"0", "-5", "0.25", "1.0", "18446744073709551615"})
    CHECK(number_or_text(number).dump() == number);
  for (const char* other :
       {"", "-", "0700", "1.", ".5", "1.6.45", "1e3", " 1", "true", "18446744073709551616"})
    CHECK_MESSAGE(number_or_text(other).is_string(), other);
}

TEST_CASE("clipping never cuts a character") {
  CHECK(std::string(clipped("caf\xC3\xA9s", 4)) == "caf");
  CHECK(std::string(clipped("caf\xC3\xA9s", 5)) == "caf\xC3\xA9");
}

}  // namespace ringcache::cli
