#include <netinet/in.h>
#include <sys/socket.h>

#include <set>

#include "metrics/metrics_server.h"
#include "metrics/prometheus.h"
#include "rig.h"

namespace ringcache::admin {
namespace {

TEST_CASE_FIXTURE(Rig, "each series stands once, under the one description of its name") {
  endpoints.emplace_back().start_tls = [] { return net::SslPtr(); };
  set("a");
  set("b", std::string(500, 'v'));
  std::set<std::string> seen;
  std::string family;
  for (const std::string& line : lines(prometheus_text(admin.stats().read()))) {
    if (line.starts_with("# HELP ")) continue;
    if (line.starts_with("# TYPE ")) {
      family = line.substr(7, line.rfind(' ') - 7);
      CHECK(family.ends_with("_total") == line.ends_with(" counter"));
      CHECK(seen.insert("type of " + family).second);
    } else {
      CHECK(line.substr(0, line.find_first_of("{ ")) == family);
      CHECK(seen.insert(line.substr(0, line.find(' '))).second);
    }
  }
  CHECK(seen.contains(R"(memcached_version{version="1.6.45"})"));
  CHECK(seen.contains(R"(memcached_slab_current_items{slab="1"})"));
  CHECK(seen.contains(R"(memcached_slab_commands_total{command="get",status="hit",slab="1"})"));
  CHECK(seen.contains("ringcache_tls_handshakes_total"));
}

TEST_CASE_FIXTURE(Rig, "sets are exported without the cas among them, and a reset leaves them") {
  counters[0].bands[1].cmd_set += 10;
  counters[0].bands[1].cas_hits += 1;
  counters[1].bands[2].cas_badval += 2;
  counters[1].cas_misses += 3;
  ask("stats reset");
  CHECK(prometheus_text(admin.stats().read())
            .find("memcached_commands_total{command=\"set\",status=\"hit\"} 4\n") != std::string::npos);
}

TEST_CASE_FIXTURE(Rig, "the metrics port drops a client that takes too long") {
  std::vector<net::Endpoint> listeners = net::bind_inet(net::Transport::kTcp, "127.0.0.1", 0, 8);
  const sockaddr_in address{.sin_family = AF_INET,
                            .sin_port = htons(net::local_port(listeners.at(0).socket.get())),
                            .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const metrics::MetricsServer server(std::move(listeners), admin.stats(), log,
                                      std::chrono::milliseconds(20));
  const Fd client(::socket(AF_INET, SOCK_STREAM, 0));
  const timeval timeout{.tv_sec = 30};
  REQUIRE(::setsockopt(client.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
  REQUIRE(::connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  char byte = 0;
  CHECK(::recv(client.get(), &byte, 1, 0) == 0);
}

}  // namespace
}  // namespace ringcache::admin
