#include <map>

#include "base/text.h"
#include "config/parsing.h"

namespace ringcache::config {

TEST_CASE("a file takes values as people write them") {
  CHECK(
      parsed("",
             "memory_limit = '4 GiB'\nidle_timeout = '5m'\nlisten = ['a', 'b:1']\ncas = false\nport = '5'") ==
      parsed("-m 4096 -o idle_timeout=300 -l a,b:1 -C -p 5"));
  CHECK(parsed("", "memory_limit = 512\nlisten = 'a, b'") == parsed("-m 512 -l a,b"));
  for (const std::string mask : {"770", "'0770'", "0o770"})
    CHECK(parsed("", "unix_mask = " + mask).unix_mask == 0770);
}

TEST_CASE("flags override the file, lists and switches too") {
  const std::string file = "port = 1\nthreads = 2\nlisten = ['a']\nverbosity = 3\ndaemon = true\ncas = false";
  CHECK(parsed("-p 9 -l b -v --daemon=false --disable-cas=no", file) == parsed("-p 9 -t 2 -l b -v"));
  CHECK(parsed("-o no_modern", "max_connections = 5").max_connections == 5);
}

TEST_CASE("a mistake names the file, the line and what was expected") {
  const std::map<std::string, std::string> errors = {
      {"\n\nthreads = 0", "c.toml:3: threads: expected a whole number from 1 to 1024"},
      {"threads = 0\nbacklog = 'x'", "c.toml:1: threads"},
      {"port = true", "c.toml:1: port: expected a port"},
      {"pid_file = 5", "c.toml:1: pid_file: expected a file's path, not a number"},
      {"listen = [1]", "c.toml:1: listen: expected addresses"},
      {"cas = 'perhaps'", "c.toml:1: cas: expected true or false"},
      {"user = \"a\\u0000b\"", R"(not "a\x00b")"},
      {"memory_limit = 67108864", "a bare number is MiB"},
      {"#\nmemory_limit = 4GiB", "c.toml:2: "},
      {"memory_limit = 4GiB", "and text goes in quotes"},
      {"memory_limt = 1", R"(c.toml:1: unknown key "memory_limt"; did you mean "memory_limit"?)"},
      {"prot = 1", "did you mean \"port\"?"},
      {"Max-Connections = 1", "did you mean \"max_connections\"?"},
      {"conn_limit = 1", "did you mean \"max_connections\"?"},
      {"ssl_chain_cert = 'x'", "did you mean \"tls_certificate\"?"},
      {"zzzzzz = 1", "--print-config lists the keys"},
      {"\n[server]\nport = 1", "c.toml:2: unexpected section \"server\""},
      {"port = 1\nport = 2", "c.toml:2: "},
      {"-m 64\nport = 1", "--convert-config turns flags into them"},
      {"io = \xE2\x80\x9C"
       "auto\xE2\x80\x9D",
       "curly quote"},
      {"user = 'ren\xE9'", "c.toml:1: user: the value is not UTF-8"},
      {"memory_limit = 2\nmax_item_size = '2m'",
       "max_item_size (c.toml:2) is 2MiB, but expected at most half of memory_limit (c.toml:1)"},
  };
  for (const auto& [file, message] : errors) check_refused("", file, message);
}

TEST_CASE("deep nesting is an error and no stack overflow") {
  std::string key = "a";
  for (int i = 0; i < 200'000; ++i) key += ".a";
  check_refused("", key + " = 1", "c.toml:1: ");
  check_refused("", "a = " + std::string(100'000, '['), "c.toml:1: ");
}

TEST_CASE("the printed config reads back as the same settings") {
  for (const char* flags : {"", "-s x", "-U 7", "-S", "-o no_modern",
                            "-a 0 -I 1025 -m 2.5 -D \" -u 007 -P a\\b\n\x1B\xC2\x9B\xC3\xA9",
                            "-MCkFXWAdrvv --io io_uring --eviction lru --pin-threads --metrics *:-1 "
                            "--snapshot-max-age 0 -e e -Y y",
                            "-Z -l notls:a:1,mtls:proto[ascii]:[::1]:2 -o "
                            "ssl_chain_cert=c,ssl_keyformat=der,ssl_verify_mode=3"}) {
    const Invocation invocation = invoke(fmt::format("{} --print-config", flags));
    CHECK(invocation.action == Action::kPrintConfig);
    CHECK_MESSAGE(parsed("", invocation.output) == invocation.settings, invocation.output);
    const std::string converted = invoke(fmt::format("{} --convert-config", flags)).output;
    CHECK_MESSAGE(parsed("", converted) == invocation.settings, converted);
    for (const std::string_view line : split(invocation.output, "\n")) CHECK(printable(line) == line);
  }
  check_refused("--print-config -P \xE9", "", "pid_file is not UTF-8");
}

TEST_CASE("a converted config has only what was given, and what follows from that") {
  CHECK(invoke("--convert-config").output.empty());
  CHECK(invoke("-m 8192 -I 5m -f 1.1 -p 11211 --convert-config --check-config").output ==
        "port = 11211\nmemory_limit = \"8GiB\"\nmax_item_size = \"5MiB\"\n");
  CHECK(invoke("--convert-config -p 11212", "-d\n-m 64\n-p 11211\n-o no_modern\n").output ==
        "port = 11212\nlisten = [\"*\"]\nmax_connections = 1024\nmemory_limit = \"64MiB\"\n");
  const std::string families =
      "[families]\nsessions = { prefix = 's:', reserve = '25%', compression = 'off' }";
  CHECK(parsed("", invoke("--convert-config", families).output) == parsed("", families));
  check_refused("--convert-config -m 2 -I 2m", "", "at most half");
}

}  // namespace ringcache::config
