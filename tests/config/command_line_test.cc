#include <map>

#include "config/foreign_options.h"
#include "config/parsing.h"

namespace ringcache::config {

using Names = std::vector<std::string>;
using Security = ListenAddress::Security;

TEST_CASE("no flags give the defaults") {
  const Invocation invocation = parse_arguments({});
  CHECK(invocation.action == Action::kRun);
  CHECK(invocation.settings == Settings{});
  CHECK(invocation.notices.empty());
  CHECK(invocation.output.empty());
}

TEST_CASE("memcached's letters and long names set the same things") {
  Settings expected;
  expected.port = 1;
  expected.udp_port = 2;
  expected.listen = {{"h"}};
  expected.unix_socket = "s";
  expected.unix_mask = 0660;
  expected.backlog = 3;
  expected.max_connections = 4;
  expected.protocol = Protocol::kAscii;
  expected.threads = 5;
  expected.requests_per_turn = 6;
  expected.memory_limit = 200 * kMiB;
  expected.max_item_size = 5 * kMiB;
  expected.evictions = false;
  expected.cas = false;
  expected.lock_memory = true;
  expected.flush_all = false;
  expected.dumping = false;
  expected.watch = false;
  expected.shutdown_command = true;
  expected.prefix_delimiter = "/";
  expected.user = "u";
  expected.daemon = true;
  expected.pid_file = "p";
  expected.core_dumps = true;
  expected.verbosity = 2;
  expected.snapshot_file = "/e";
  CHECK(parsed(
            "-p 1 -U2 -l h -s s -a 660 -b 3 -c 4 -B ascii -t 5 -R 6 -m 200m -I 5m -MCkFXWA -D / -u u -d -P p "
            "-r -vv -e/e") == expected);
  CHECK(parsed("--port=1 --udp-port 2 --listen=h --unix-socket=s --unix-mask=0660 --listen-backlog=3 "
               "--conn-limit=4 --protocol=ascii --threads=5 --max-reqs-per-event=6 --memory-limit=200 "
               "--max-item-size=5242880 --disable-evictions --disable-cas --lock-memory --disable-flush-all "
               "--disable-dumping --disable-watch --enable-shutdown -D/ --user=u --daemon --pidfile=p "
               "--enable-coredumps --verbose --verbose --memory-file=/e") == expected);
}

TEST_CASE("ringcache's own flags") {
  CHECK(parsed("--io epoll --eviction lru --pin-threads --metrics [::1]:9150 --stall-timeout 2m "
               "--connection-memory 16 --snapshot-max-age 1d -o idle_timeout=3") ==
        Settings{.idle_timeout = 3,
                 .stall_timeout = 120,
                 .connection_memory = 16 * kMiB,
                 .pin_threads = true,
                 .io = IoBackend::kEpoll,
                 .eviction = Eviction::kLru,
                 .snapshot_max_age = 86400,
                 .metrics = {"::1", 9150}});
  CHECK(parsed("--metrics 9150").metrics == ListenAddress{"127.0.0.1", 9150});
  CHECK(parsed("--metrics 0", "metrics = 9150") == Settings{});  // as with -p 0 and -U 0
}

TEST_CASE("TLS options") {
  Settings expected;
  expected.tls = true;
  expected.tls_certificate = "c";
  expected.tls_key = "k";
  expected.tls_ca = "a";
  expected.tls_ciphers = "A:B";
  expected.tls_key_is_der = true;
  expected.tls_session_cache = true;
  expected.tls_client_certificates = ClientCertificates::kRequire;
  expected.tls_min_version = TlsVersion::kTls13;
  CHECK(parsed("-Z -o ssl_chain_cert=c,ssl_key=k,ssl_ca_cert=a,ssl_verify_mode=2 -o ssl_keyformat=2 "
               "--extended=ssl_min_version=3,ssl_session_cache,ssl_ciphers=A:B") == expected);
  CHECK(invoke("-Z -o ssl_chain_cert=c -U 1").notices == Names{"UDP is not encrypted: TLS covers TCP only"});
}

TEST_CASE("a flag and its value may be one word, as Helm charts pass them") {
  CHECK(parse_arguments({"-m 8192", "-I 5m", "-c 16384", ""}).settings ==
        Settings{.max_connections = 16384, .memory_limit = 8 * kGiB, .max_item_size = 5 * kMiB});
}

TEST_CASE("-U and -s move the TCP port unless it is given") {
  const std::map<std::string, int> ports = {{"-U 7", 7},      {"-U -1", -1},    {"-U 0", 11211},
                                            {"-p 0", 0},      {"-p 5 -U 7", 5}, {"-s x", 0},
                                            {"-s x -U 7", 0}, {"-s x -p 5", 5}, {"-s x -l h", 0}};
  for (const auto& each : ports) CHECK_MESSAGE(parsed(each.first).port == each.second, each.first);
}

TEST_CASE("every form of -l") {
  CHECK(parsed("-Z -o ssl_chain_cert=c -l a,b:1;[::1] -l a -l ::2,[fe80::1%eth0]:2,*:-1 "
               "-l notls:1.2.3.4:3,btls:c,mtls:proto[binary]:tag[x]:d:4,tag_y_:e,mtls-host")
            .listen == std::vector<ListenAddress>{{"a"},
                                                  {"b", 1},
                                                  {"::1"},
                                                  {"::2"},
                                                  {"fe80::1%eth0", 2},
                                                  {"*", -1},
                                                  {"1.2.3.4", 3, Security::kNoTls},
                                                  {"c", 0, Security::kBasicTls},
                                                  {"d", 4, Security::kMutualTls, Protocol::kBinary},
                                                  {"e"},
                                                  {"mtls-host"}});
  for (const std::string entry :
       {"a:", ":1", "a:65536", "[::1", "[::1]2", "mlts:1.2.3.4:5", "proto[proxy]:a:1"}) {
    check_refused("-l " + entry, "", "-l: expected addresses such as");
  }
}

TEST_CASE("a wrong command line is refused with its cause") {
  const std::map<std::string, std::string> errors = {
      {"-c 0", R"(-c: expected a whole number from 1 to 2147483647, or "auto", not "0")"},
      {"-c -1", "-c: expected"},
      {"-t 0", "-t: expected a whole number from 1 to 1024"},
      {"-R 0", "-R: expected"},
      {"-p 65536", "-p: expected a port"},
      {"-m 0", "-m: expected a size from 2MiB to 1TiB"},
      {"-m 1,5g", "-m: expected a size"},
      {"--unix-socket=", "--unix-socket needs a value"},
      {"--mem=64", "unknown or ambiguous flag --mem"},
      {"-I 1023", "-I: expected a size from 1KiB to 1GiB"},
      {"-m 4g -I 1025m", "-I: expected a size"},
      {"-I 33m", "-I is 33MiB, but expected at most half of -m (memory_limit), which is 64MiB"},
      {"-m 1g -I 129m --connection-memory 1m",
       "-I is 129MiB, but expected at most 128 times --connection-memory"},
      {"-B http", R"(-B: expected "auto", "ascii" or "binary", not "http")"},
      {"-f 1.0", "-f: expected a number above 1"},
      {"-n 0", "-n: expected a number above 0"},
      {"-o hashpower", "-o hashpower needs a value"},
      {"-dp", "-p needs a value"},
      {"--port", "--port needs a value"},
      {"--auth-file=", "--auth-file needs a value"},
      {"--metrics host", "--metrics: expected ADDRESS:PORT"},
      {"--daemon=maybe", "--daemon: expected true or false"},
      {"-dz", "unknown flag -z"},
      {"--treads=2", "--treads; did you mean --threads?"},
      {"--max-connections=2", "did you mean -c, --conn-limit=N?"},
      {"-o idle_timout=1", "did you mean -o idle_timeout?"},
      {"--config a --config b", "only once"},
      {"-B \x1B[2J", R"(not "\x1B[2J")"},
      {"-s " + std::string(108, 'x'), "at most 107 bytes"},
  };
  for (const auto& [flags, message] : errors) check_refused(flags, "", message);
  CHECK(parsed("-m 2 -I 1k").memory_limit == 2 * kMiB);
  CHECK(parsed("-m 1t -I 1g").max_item_size == kGiB);
}

TEST_CASE("a value that memcached survives is read as it does, with a warning") {
  const std::map<std::string, std::string> meanings = {{"-p 80x", "-p 80"},
                                                       {"--udp-port=", "-U 0"},
                                                       {"-U 70000", "-U 0"},
                                                       {"-a 7778", "-a 777"},
                                                       {"-a 1770", "-a 770"},
                                                       {"-b -1", "-b 2147483647"},
                                                       {"-c 1024k", "-c 1024"},
                                                       {"-t 2.5", "-t 2"},
                                                       {"-t 2000", "-t 1024"},
                                                       {"-R +5", "-R 5"},
                                                       {"-m 1", "-m 2"},
                                                       {"-m 64x", "-m 64"},
                                                       {"-m 512k", "-m 512"},
                                                       {"-m -1", "-m 1t"},
                                                       {"-m 2000000", "-m 1t"},
                                                       {"-I 2.048m", "-I 2m"},
                                                       {"-D ab", "-D a"},
                                                       {"--verbose=x", "-v"},
                                                       {"--pidfile=", ""},
                                                       {"--user=", ""},
                                                       {"-l a --listen=", "-l a"},
                                                       {"-o idle_timeout=-1", ""},
                                                       {"memcached -p 1 -- -p", "-p 1"}};
  for (const auto& each : meanings) {
    const Invocation invocation = invoke(each.first);
    CHECK_MESSAGE(invocation.settings == parsed(each.second), each.first);
    CHECK_MESSAGE(invocation.warnings.size() == 1, each.first);
  }
  check_holds(invoke("-c 1024k").warnings.at(0), R"(not "1024k"; using 1024)");
  check_holds(invoke("-p 1 x.toml").warnings.at(0), "a config file goes after --config");
  CHECK(parsed("-f 1.25x -n 48b -o slab_automove=,temporary_ttl=-1,resp_obj_mem_limit,ssl_wbuf_size=16") ==
        Settings{});
}

TEST_CASE("ringcache's own flags make none of memcached's abbreviations ambiguous") {
  CHECK(parsed("--con=5 --pi p --pr=ascii --lo --ex idle_timeout=1") ==
        parsed("-c 5 -P p -B ascii -k --idle 1"));
}

TEST_CASE("a security option is never ignored") {
  const std::map<std::string, std::string> errors = {
      {"-Y f -U 1", "-U cannot be used with -Y"},
      {"-S -U -1", "-U cannot be used with -S"},
      {"-S -B ascii", "-S needs the binary protocol"},
      {"-S -l proto[ascii]:a", "-S needs the binary protocol"},
      {"-S -Y f", "choose one"},
      {"-o ssl_key=k", "-o ssl_key needs -Z"},
      {"-o ssl_min_version=2", "needs -Z"},
      {"-l mtls:a", "mtls:a in -l needs -Z"},
      {"-l btls:a", "btls:a in -l needs -Z"},
      {"-Z", "-Z needs a certificate"},
      {"-Z -o ssl_chain_cert=c -s x", "-Z needs a TCP port"},
      {"-o drop_privileges", "-o drop_privileges is not supported"},
  };
  for (const auto& [flags, message] : errors) check_refused(flags, "", message);
  check_refused("", "tls_ca = 'a'", "tls_ca (c.toml:1) needs -Z");
  CHECK(parsed("-S").protocol == Protocol::kBinary);
}

TEST_CASE("each option that sets nothing gives one notice, or is refused") {
  for (const ForeignOption& foreign : foreign_options()) {
    const Flag& flag = foreign.flag;
    const std::string value = flag.letter != 0 ? " 2" : "=2";
    const std::string word = flag.brief() + (flag.argument.empty() ? "" : value);
    const std::string flags = fmt::format("-c 5 -Z -o ssl_chain_cert=c {0} {0}", word);
    if (foreign.group == ForeignOption::Group::kRefused) {
      check_refused(flags, "", flag.brief() + " is not supported");
      continue;
    }
    const Invocation invocation = invoke(flags);
    CHECK(invocation.settings == parsed("-c 5 -Z -o ssl_chain_cert=c"));
    REQUIRE(invocation.notices.size() == 1);
    check_holds(invocation.notices[0], flag.brief());
  }
  CHECK(parsed("-o no_modern").max_connections == 1024);
}

TEST_CASE("an empty -u never undoes a user that is named") {
  for (const char* file : {"user = 'cache'", "-u cache"}) {
    const Invocation invocation = invoke("--user=", file);
    CHECK(invocation.settings.user == "cache");
    REQUIRE(invocation.warnings.size() == 1);
    check_holds(invocation.warnings[0], "the user stays cache");
  }
}

TEST_CASE("help works whatever else is wrong, and suits memcached's test suite") {
  const Invocation help = invoke("-t 0 -h", "not TOML");
  CHECK(help.action == Action::kHelp);
  for (const char* word :
       {"enable-ssl", "ext_path", "unix-socket", "Do not keep a CAS", "(default: 64MiB)"}) {
    check_holds(help.output, word);
  }
  for (const char* word : {"proxy_config", "no_drop_privileges"}) {
    CHECK(help.output.find(word) == std::string::npos);
  }
  CHECK(invoke("-V").output == "ringcached " RINGCACHE_VERSION "\n");
  check_holds(invoke("-i").output, "MIT");
}

TEST_CASE("stats settings has memcached's names and spellings, in three fields") {
  const auto rows = stats_settings(parse_arguments({"-s", "/a b%\n\xFF", "-c7", "-C", "-t3"}).settings);
  const std::map<std::string, std::string> stats(rows.begin(), rows.end());
  CHECK(stats.size() == rows.size());
  const std::map<std::string, std::string> expected = {{"maxbytes", "67108864"},
                                                       {"maxconns", "7"},
                                                       {"inter", "NULL"},
                                                       {"domain_socket", "/a%20b%25%0A%FF"},
                                                       {"umask", "700"},
                                                       {"evictions", "on"},
                                                       {"cas_enabled", "no"},
                                                       {"num_threads", "3"},
                                                       {"stat_key_prefix", ":"},
                                                       {"binding_protocol", "auto-negotiate"},
                                                       {"auth_enabled_ascii", "no"},
                                                       {"item_size_max", "1048576"},
                                                       {"ssl_keyformat", "1"},
                                                       {"ssl_min_version", "tlsv1.2"},
                                                       {"client_flags_size", "4"}};
  for (const auto& [name, value] : expected) CHECK(stats.at(name) == value);
}

TEST_CASE("a reload applies what is live and names the rest") {
  const Reload reload =
      merge_reloaded(parsed("-t 2 -Y a -Z -o ssl_chain_cert=c"),
                     parsed("-t 3 -p 1 -m 128 -c 9 -v -Y b -Z -o ssl_chain_cert=d,idle_timeout=5"));
  CHECK(reload.settings == parsed("-t 2 -m 128 -c 9 -v -Y b -Z -o ssl_chain_cert=d,idle_timeout=5"));
  CHECK(reload.applied == Names{"max_connections", "idle_timeout", "memory_limit", "verbosity", "auth_file",
                                "tls_certificate"});
  CHECK(reload.needs_restart == Names{"port", "threads"});
}

TEST_CASE("a reload turns no security on or off, and leaves room for the largest item") {
  const Settings secure = parsed("-Y a -Z -o ssl_chain_cert=c");
  CHECK(merge_reloaded(secure, {}).settings == secure);
  CHECK(merge_reloaded({}, secure).settings == Settings{});
  CHECK(merge_reloaded({}, secure).needs_restart == Names{"auth_file", "tls", "tls_certificate"});
  CHECK(merge_reloaded(parsed("-I 32m"), parsed("-m 16")).needs_restart ==
        Names{"memory_limit", "max_item_size"});
}

TEST_CASE("s3fifo, which older config files name, is refused with its cure") {
  CHECK(invoke("").settings.eviction == Eviction::kAdaptive);
  CHECK(invoke("--eviction lru").settings.eviction == Eviction::kLru);
  check_refused("--eviction s3fifo", "", "write \"adaptive\"");
  check_refused("", "eviction = \"S3FIFO\"", "write \"adaptive\"");
}

}  // namespace ringcache::config
