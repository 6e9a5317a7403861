#include <unistd.h>

#include <array>
#include <map>

#include "base/fd.h"
#include "config/credentials.h"
#include "config/parsing.h"
#include "config/units.h"

namespace ringcache::config {
namespace {

using namespace std::string_literals;

template <typename Unit>
std::string bytes_of(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (size_t i = 0; i < sizeof(Unit); ++i) {
      bytes += static_cast<char>(unit >> (8 * (big_endian ? sizeof(Unit) - 1 - i : i)));
    }
  }
  return bytes;
}

}  // namespace

TEST_CASE("sizes") {
  for (const char* text :
       {"1536", "1536m", "1536 MB", "1536Mi", "1.5g", "1.50GiB", "1572864K", "1610612736b"}) {
    CHECK_MESSAGE(parse_size(text, kMiB) == 1536 * kMiB, text);
  }
  for (const char* text : {"", "m", "-1", "1,5g", "1.024m", "1.g", "1x", "1m1", "1e3", "99999999999999t"}) {
    CHECK_FALSE_MESSAGE(parse_size(text, kMiB), text);
  }
  CHECK(format_size(1536 * kMiB) == "1536MiB");
  CHECK(format_size(1025) == "1025B");
}

TEST_CASE("to the server, every size is binary, and exact") {
  for (const char* text : {"100kB", "100KB", "100k", "100KiB", "102400"}) {
    CHECK_MESSAGE(parse_size(text, 1) == 102'400, text);
  }
  CHECK(parse_size("1GB", 1) == kGiB);
  CHECK(parse_size("0.1k", 1) == 102);
  CHECK(parse_size("9007199254740993", 1) == 9'007'199'254'740'993);  // no double holds it
  for (const char* text : {".5k", "1.5e1", "1.e1", "inf", "-0"})
    CHECK_FALSE_MESSAGE(parse_size(text, 1), text);
}

TEST_CASE("times") {
  for (const char* text : {"5400", "5400s", "90m", "90 Minutes", "1.5h", "1h30m", "1h 30min"}) {
    CHECK_MESSAGE(parse_duration(text) == 5400, text);
  }
  for (const char* text : {"", "s", "-1", "500ms", "0.5s", "1h30", "1 2", "1:30", "999999999999999999d"}) {
    CHECK_FALSE_MESSAGE(parse_duration(text), text);
  }
  CHECK(format_duration(5400) == "90m");
  CHECK(format_duration(0) == "0s");
}

TEST_CASE("UTF-8 with any marks and line ends gives the same text") {
  const std::string clean = "a=\xC3\xA9\n\xF0\x9F\x98\x80\n";
  CHECK(decode_text(clean, "f") == clean);
  CHECK(decode_text("\xEF\xBB\xBF"
                    "a=\xC3\xA9\r\n\xEF\xBB\xBF\xF0\x9F\x98\x80\r\x1A",
                    "f") == clean);
}

TEST_CASE("a wide encoding is refused with its cure") {
  for (const bool big_endian : {false, true}) {
    for (const std::string& bytes :
         {bytes_of<char16_t>(u"\uFEFFport=1\r\n", big_endian), bytes_of<char16_t>(u"port=1", big_endian),
          bytes_of<char16_t>(u"\uFEFF\u5BC6\u7801", big_endian),
          bytes_of<char32_t>(U"\uFEFFport=1", big_endian)}) {
      check_refused("", bytes, "c.toml:1: this is not UTF-8 text; save the file as UTF-8");
      check_holds(error_from([&] { parse_credentials(bytes, "f"); }), "save the file as UTF-8");
    }
  }
  check_refused("", "port = 1\nt\0h\0"s, "c.toml:2: this is not UTF-8");
}

TEST_CASE("a Latin-1 comment is harmless") {
  CHECK(parsed("", "# caf\xE9\nport = 5 # \xFC\xDF").port == 5);
  CHECK(parse_credentials("# caf\xE9\na:b", "f") == std::vector<Credential>{{"a", "b"}});
}

TEST_CASE("reading a file is bounded, and says why it fails") {
  check_holds(error_from([] { read_file("/nonexistent"); }), "cannot read /nonexistent: No such file");
  check_holds(error_from([] { read_file("/"); }), "Is a directory");
  check_holds(error_from([] { read_file("/dev/zero"); }), "larger than 1 MiB");
}

TEST_CASE("a pipe is read once") {
  std::array<int, 2> ends{};
  REQUIRE(::pipe(ends.data()) == 0);
  const Fd reader(ends[0]);
  REQUIRE(::write(Fd(ends[1]).get(), "a", 1) == 1);
  const std::string path = fmt::format("/proc/self/fd/{}", reader.get());
  CHECK(read_file(path) == "a");
  check_holds(error_from([&] { read_file(path); }), "the pipe is empty");
}

TEST_CASE("credentials") {
  CHECK(parse_credentials("a:b\r\n\n  # old:one\na:c:d #e\n\xC3\xA9:f", "f") ==
        std::vector<Credential>{{"a", "b"}, {"a", "c:d #e"}, {"\xC3\xA9", "f"}});
  const std::map<std::string, std::string> errors = {
      {"# none\n", "f: expected lines of user:password"},
      {"a:b\nsecret", "f:2: expected user:password"},
      {":secret", "the user is empty"},
      {"secret:", "the password is empty"},
      {"a:secret ", "the password begins or ends with a blank"},
      {"a:secret\xC2\xA0", "the password begins or ends with a blank"},
      {" a:secret", "the user begins or ends with a blank"},
      {"a:secret\t", "control character"},
      {"a:secret\xE9", "not UTF-8"},
      {"a:secret" + std::string(kLongestCredential, 'x'), "longer than 1024 bytes"},
  };
  for (const auto& each : errors) {
    const std::string error = error_from([&] { parse_credentials(each.first, "f"); });
    check_holds(error, each.second);
    CHECK(error.find("secret") == std::string::npos);
  }
}

}  // namespace ringcache::config
