#include <netinet/in.h>
#include <sys/socket.h>

#include <map>
#include <set>
#include <string>

#include "metrics/latency.h"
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
  bool is_histogram = false;
  for (const std::string& line : lines(prometheus_text(admin.stats().read()))) {
    if (line.starts_with("# HELP ")) continue;
    if (line.starts_with("# TYPE ")) {
      family = line.substr(7, line.rfind(' ') - 7);
      is_histogram = line.ends_with(" histogram");
      CHECK((family.ends_with("_total") || family == "memcached_uptime_seconds") ==
            line.ends_with(" counter"));
      CHECK(seen.insert("type of " + family).second);
    } else {
      const std::string name = line.substr(0, line.find_first_of("{ "));
      CHECK((is_histogram ? name.substr(0, name.rfind('_')) : name) == family);
      CHECK(seen.insert(line.substr(0, line.find(' '))).second);
    }
  }
  CHECK(seen.contains(R"(memcached_version{version="1.6.45"})"));
  CHECK(seen.contains(R"(memcached_slab_current_items{slab="1"})"));
  CHECK(seen.contains(R"(memcached_slab_commands_total{command="get",status="hit",slab="1"})"));
  CHECK(seen.contains("ringcache_tls_handshakes_total"));
}

// The series whose type is counter.
std::map<std::string, double> exported_counters(Rig& rig) {
  std::map<std::string, double> found;
  bool counts = false;
  for (const std::string& line : Rig::lines(prometheus_text(rig.admin.stats().read()))) {
    if (line.starts_with("# TYPE ")) counts = line.ends_with(" counter");
    if (counts && !line.starts_with('#'))
      found[line.substr(0, line.find(' '))] = std::stod(line.substr(line.find(' ')));
  }
  return found;
}

TEST_CASE_FIXTURE(Rig, "sets are exported without the cas among them, and a reset leaves them") {
  counters[0].bands[1].plain_sets += 4;
  counters[0].bands[1].cas_hits += 1;
  counters[1].bands[2].cas_badval += 2;
  counters[1].cas_misses[1] += 8;
  CHECK(stats()["cmd_set"] == "15");
  CHECK(stats("slabs")["1:cmd_set"] == "13");
  CHECK(stats("slabs")["2:cmd_set"] == "2");
  clock.advance(60'000);
  ask("stats reset");
  CHECK(stats()["uptime"] == "61");
  auto found = exported_counters(*this);
  CHECK(found[R"(memcached_commands_total{command="set",status="hit"})"] == 4);
  CHECK(found[R"(memcached_slab_commands_total{command="set",status="hit",slab="1"})"] == 12);
  CHECK(found["memcached_uptime_seconds"] == 61);
}

TEST_CASE_FIXTURE(Rig, "no counter falls or vanishes, whichever of a worker's counts a reading catches") {
  observe::Counters& worker = counters[0];
  observe::BandCounters& band = worker.bands[1];
  band.plain_sets += 5;
  auto before = exported_counters(*this);
  for (Counter* count :
       {&band.cas_hits, &band.cas_badval, &worker.cas_misses[1], &band.get_hits, &band.touch_hits,
        &band.delete_hits, &band.incr_hits, &band.decr_hits, &worker.get_misses, &worker.touch_misses}) {
    ++*count;
    const auto after = exported_counters(*this);
    for (const auto& sample : before) {
      CAPTURE(sample.first);
      CHECK(after.at(sample.first) >= sample.second);
    }
    before = after;
  }
}

TEST_CASE_FIXTURE(Rig, "a stall is exported under its own cause") {
  for (size_t number = 0; number < observe::Stall::kCauses; ++number) {
    const auto cause = static_cast<observe::Stall::Cause>(number);
    const std::string series = fmt::format(R"(ringcache_stalls_total{{cause="{}"}})", name_of(cause));
    CAPTURE(series);
    CHECK(exported_counters(*this).at(series) == 0);
    observers.stalls().add({1000, 1500, cause});
    CHECK(exported_counters(*this).at(series) == 1);
  }
  CHECK(stats()["stalls"] == "7");
  CHECK(stats()["stalled_seconds"] == "3.500000");
}

TEST_CASE("quantiles of read latency span the workers, and count from a baseline") {
  metrics::Reading before;
  CHECK(metrics::Latency::of_flash_reads(before).quantile(0.5) == 0);
  before.flash.reads.resize(2);
  before.flash.reads[0].reads_by_latency[1] = 80;  // 50 to 100 microseconds
  before.flash.reads[1].reads_by_latency[4] = 20;  // 500 to 1000
  CHECK(metrics::Latency::of_flash_reads(before).quantile(0.4) == 75);
  CHECK(metrics::Latency::of_flash_reads(before).quantile(0.99) == 975);

  metrics::Reading after = before;
  ++after.flash.reads[1].reads_by_latency.back();
  const auto since = metrics::Latency::of_flash_reads(after, &before);
  CHECK(since.count() == 1);
  CHECK(since.quantile(0.5) == tiering::kReadMicroseconds.back());
}

TEST_CASE("the total time of requests spans the workers, and counts from a baseline") {
  metrics::Reading before;
  before.traffic.resize(2);
  before.traffic[0].request_times.microseconds = 300;
  before.traffic[1].request_times.microseconds = 400;
  metrics::Reading after = before;
  after.traffic[1].request_times.microseconds += 50;
  CHECK(metrics::Latency::of_requests(after).microseconds() == 750);
  CHECK(metrics::Latency::of_requests(after, &before).microseconds() == 50);
}

TEST_CASE_FIXTURE(Rig, "only /livez answers 200 while the server loads or stops") {
  metrics::Pages pages(admin.stats());
  const auto statuses = [&] {
    std::string all;
    for (const char* path : {"/livez", "/healthz", "/metrics", "/other"})
      all += pages.answer({.path = path}).substr(8, 4);
    return all;
  };
  CHECK(statuses() == " 200 503 503 404");
  pages.enter(metrics::Phase::kServing);
  CHECK(statuses() == " 200 200 200 404");
  pages.enter(metrics::Phase::kStopping);
  CHECK(statuses() == " 200 503 503 404");
}

TEST_CASE_FIXTURE(Rig, "the metrics port drops a client that takes too long") {
  std::vector<net::Endpoint> listeners = net::bind_inet(net::Transport::kTcp, "127.0.0.1", 0, 8);
  const sockaddr_in address{.sin_family = AF_INET,
                            .sin_port = htons(net::local_port(listeners.at(0).socket.get())),
                            .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const metrics::Pages pages(admin.stats());
  const metrics::MetricsServer server(std::move(listeners), pages, log, std::chrono::milliseconds(20));
  const Fd client(::socket(AF_INET, SOCK_STREAM, 0));
  const timeval timeout{.tv_sec = 30};
  REQUIRE(::setsockopt(client.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
  REQUIRE(::connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  char byte = 0;
  CHECK(::recv(client.get(), &byte, 1, 0) == 0);
}

}  // namespace
}  // namespace ringcache::admin
