// memcached.conf, the environment and the program's name.

#include <string>
#include <vector>

#include "config/parsing.h"

namespace ringcache::config {
namespace {

using Lines = std::vector<std::string>;

Invocation invoke_in(const Surroundings& surroundings, Lines arguments = {}, const std::string& file = "") {
  if (!file.empty()) arguments.insert(arguments.end(), {"--config", "c.toml"});
  return parse_arguments(arguments, [&](const std::string&) { return file; }, surroundings);
}

}  // namespace

TEST_CASE("a memcached.conf means what it does to Debian's scripts") {
  const Invocation invocation = invoke("", R"(# Run as a daemon = yes
-d
logfile /var/log/a cache.log

  -m 128   # megabytes
# -vv
-u	memcache
-l 127.0.0.1
-l ::1
-c
  50
-P "/run/a b"/c\#d
-t 2 --disable-cas -o idle_timeout=5,modern
)");
  CHECK(invocation.settings == Settings{.listen = {{"127.0.0.1"}, {"::1"}},
                                        .max_connections = 50,
                                        .idle_timeout = 5,
                                        .threads = 2,
                                        .memory_limit = 128 * kMiB,
                                        .cas = false,
                                        .user = "memcache",
                                        .pid_file = "/run/a b/c#d",
                                        .log_file = "/var/log/a cache.log"});
  CHECK(invocation.warnings.empty());
  CHECK(parsed("", "\xEF\xBB\xBF-m 128\r\n-l a\r\n") == parsed("-m 128 -l a"));
  CHECK(parsed("-m 32 -l b -d", "-m 128\n-l a\n-C") == parsed("-m 32 -l b -d -C"));
}

TEST_CASE("what a memcached.conf cannot mean is named") {
  const Invocation invocation = invoke("", "-l a\nmaxconn 5\n-d -m 128");
  CHECK(invocation.settings == parsed("-l a"));
  REQUIRE(invocation.warnings.size() == 2);
  check_holds(invocation.warnings[0], R"(c.toml:2: ignored the line "maxconn 5")");
  check_refused("", "-t 0", "-t (c.toml): expected");
  check_refused("", "-z", "c.toml: unknown flag -z");
  check_refused("", "-m 64\n-P 'a", "c.toml:2: a quote is not closed");
  check_refused("", "--config other", "only on the command line");
  check_refused("", "-o ssl_key=k", "needs -Z");
  check_refused("", "-m 64\nauth_file = 'users'", "either flags or key = value lines");
}

TEST_CASE("a YAML file is not taken for a memcached.conf, which would open every interface") {
  check_refused("", "listen:\n  - 127.0.0.1\nauth_file: users\n", "c.toml:1");
}

TEST_CASE("no -l means every interface only where the set-up is memcached's") {
  const std::vector<ListenAddress> everywhere = {{"*"}};
  CHECK(parsed("", "-m 64").listen == everywhere);
  check_holds(invoke("--print-config", "-m 64").output, R"(listen = ["*"])");
  CHECK(invoke_in({"memcached"}).settings.listen == everywhere);
  CHECK(invoke_in({"/usr/bin/memcached"}).settings.listen == everywhere);

  CHECK(invoke_in({"/opt/memcached/ringcached"}).settings.listen.empty());
  CHECK(invoke_in({"not-memcached"}).settings.listen.empty());
  CHECK(parsed("", "# -m 64\n").listen.empty());
  CHECK(parsed("", "port = 1").listen.empty());
  CHECK(invoke_in({"memcached"}, {"-l", ""}).settings.listen.empty());
  CHECK(invoke_in({"memcached"}, {}, "listen = []").settings.listen.empty());
  CHECK(invoke_in({"memcached"}, {"-s", "x", "-p", "1"}).settings.listen.empty());
  CHECK(parsed("", "-p 11211\n-l 0.0.0.0\n-s x") == parsed("-s x"));
}

TEST_CASE("the environment is above the file and below the flags") {
  const Surroundings surroundings{.environment = {"RINGCACHE_MEMORY_LIMIT=1g", "RINGCACHE_THREADS=3",
                                                  "RINGCACHE_CAS=false", "RINGCACHE_LISTEN=a,b:1",
                                                  "RINGCACHE_BACKLOG=", "PORT=1"}};
  for (const char* file : {"memory_limit = 8\nthreads = 2\nbacklog = 7", "-m 8\n-t 2\n-b 7"}) {
    CHECK(invoke_in(surroundings, {"-t4"}, file).settings == parsed("-m 1g -t 4 -C -l a,b:1 -b 7"));
  }
  CHECK(invoke_in({.environment = {"RINGCACHE_PORT=5"}}).settings.port == 5);
  check_holds(error_from([] { invoke_in({.environment = {"RINGCACHE_THREADS=x"}}); }),
              "RINGCACHE_THREADS: expected");
  check_holds(error_from([] { invoke_in({.environment = {"RINGCACHE_AUTH_FILE="}}); }), "needs a value");
}

TEST_CASE("variables that are meant for others change nothing, and a misspelt one is named") {
  const Invocation quiet = invoke_in(
      {.environment = {"RINGCACHE_PORT=tcp://10.0.0.1:11211", "RINGCACHE_UDP_PORT=udp://10.0.0.1:11211",
                       "RINGCACHE_SERVICE_HOST=10.0.0.1", "RINGCACHE_SERVICE_PORT_CACHE=11211",
                       "RINGCACHE_PORT_11211_TCP=tcp://10.0.0.1:11211", "RINGCACHE_PORT_11211_TCP_PORT=11211",
                       "RINGCACHE_METRICS_PORT=tcp://10.0.0.2:9150", "RINGCACHE_BUILD=b",
                       "RINGCACHE_PASSWORD=p"}});
  CHECK(quiet.settings == Settings{});
  CHECK(quiet.warnings.empty());
  CHECK(invoke_in({.environment = {"RINGCACHE_MEMORY_LIMT=8"}}).warnings ==
        Lines{"ignored RINGCACHE_MEMORY_LIMT, which names no key; did you mean the key memory_limit?"});
}

}  // namespace ringcache::config
