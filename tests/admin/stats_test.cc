#include "metrics/short_reply.h"
#include "protocol/binary.h"
#include "rig.h"

namespace ringcache::admin {
namespace {

TEST_CASE_FIXTURE(Rig, "stats add up over workers and bands") {
  counters[0].bands[1].get_hits += 1;
  counters[1].bands[5].get_hits += 2;
  counters[1].get_misses += 4;
  net.workers[0].stall_kicks += 1;
  net.workers[1].stall_kicks += 1;
  net.buffer_bytes = -5;  // it lags
  clock.advance(60'000);
  auto rows = stats();
  CHECK(rows["get_hits"] == "3");
  CHECK(rows["cmd_get"] == "7");
  CHECK(rows["stall_kicks"] == "2");
  CHECK(rows["connection_buffer_bytes"] == "0");
  CHECK(rows["uptime"] == "61");
  CHECK(rows["threads"] == "2");
  CHECK(rows["rusage_user"].size() - rows["rusage_user"].find('.') == 7);
}

TEST_CASE_FIXTURE(Rig, "the parts of the memory add up to the limit") {
  for (size_t i = 0; i < 3000; ++i) set(std::to_string(i), std::string(i * 5, 'v'));
  uint64_t sum = 0;
  for (const auto& [name, value] : stats()) {
    if (name.starts_with("memory_") && name.ends_with("_bytes")) sum += std::stoull(value);
  }
  CHECK(sum == 8 * kMiB);
}

TEST_CASE_FIXTURE(Rig, "reset restarts counters and keeps gauges") {
  set("a");
  counters[1].bands[1].get_hits += 5;
  CHECK(ask("stats reset") == "RESET\r\n");
  counters[1].bands[1].get_hits += 2;
  CHECK(stats()["get_hits"] == "2");
  CHECK(stats("slabs")["1:get_hits"] == "2");
  CHECK(stats()["total_items"] == "0");
  CHECK(stats()["curr_items"] == "1");
}

TEST_CASE_FIXTURE(Rig, "items, slabs and sizes list the bands in use") {
  CHECK(stats("items").empty());
  set("a");
  set("b", std::string(10'000, 'v'));
  const std::string large = std::to_string(store::band_of_size(10'040));
  CHECK(stats("items")["items:1:number"] == "1");
  CHECK(stats("items")["items:" + large + ":number"] == "1");
  CHECK(stats("slabs")[large + ":used_chunks"] == "1");
  CHECK(stats("sizes").size() == 2);
  CHECK(stats("sizes")[stats("slabs")[large + ":chunk_size"]] == "1");
}

TEST_CASE_FIXTURE(Rig, "the sizing estimate is settling for a minute after a resize or an upgrade") {
  const auto read_a_key = [&] {
    clock.advance(1);
    observers.insight().sizing().on_read(store.key("a"), observe::Sizing::Read::kGet, false, clock.now_ms());
  };
  read_a_key();
  CHECK(stats("sizing")["settling"] == "0");
  SUBCASE("a resize") { REQUIRE(store.set_memory_limit(6 * kMiB)); }
  SUBCASE("an upgrade") { ++program.upgrades; }
  read_a_key();
  CHECK(stats("sizing")["settling"] == "1");
  clock.advance(61'000);
  read_a_key();
  CHECK(stats("sizing")["settling"] == "0");
}

TEST_CASE_FIXTURE(Rig, "TLS figures appear with a TLS listener") {
  CHECK_FALSE(stats().contains("time_since_server_cert_refresh"));
  endpoints.emplace_back().start_tls = [] { return net::SslPtr(); };
  program.certificates_loaded_at = clock.now() - 30;
  CHECK(stats()["time_since_server_cert_refresh"] == "30");
}

TEST_CASE_FIXTURE(Rig, "stats fit collectd's buffer, however large the figures grow") {
  endpoints.emplace_back().start_tls = [] { return net::SslPtr(); };
  CHECK(stats().size() == stats("all").size());
  metrics::Stats::Rows rows;
  for (const auto& row : stats("all")) rows.emplace_back(row.first, "18446744073709551615");
  rows = metrics::shortened(rows);
  size_t size = std::string_view("END\r\n").size();
  for (const auto& [name, value] : rows) size += fmt::format("STAT {} {}\r\n", name, value).size();
  CHECK(size <= 4096);
  CHECK(rows.back() == std::pair<std::string, std::string>("stats_left_out",
                                                           std::to_string(stats().size() + 1 - rows.size())));
}

TEST_CASE_FIXTURE(Rig, "every binary group is whole packets up to an empty one") {
  set("a:b");
  ask("stats detail on");
  for (int i = 0; i < 1000; ++i) publish({.key = std::to_string(i) + ":b", .body = protocol::Get{}});
  for (const std::string_view group : {"", "settings", "items", "slabs", "sizes", "conns", "hotkeys",
                                       "detail dump", "detail off", "reset"}) {
    const protocol::Request request{
        .dialect = protocol::Dialect::kBinary, .opaque = 77, .body = protocol::Stats{group}};
    const std::string bytes = read(admin.run(request, 0, kFd, clock.now()));
    size_t at = 0;
    protocol::binary::Header header;
    do {
      REQUIRE(at + sizeof header <= bytes.size());
      header = protocol::binary::Header::read(bytes.data() + at);
      REQUIRE((header.opaque == 77 && header.status == 0));
      at += sizeof header + header.body_size;
    } while (header.body_size != 0);
    CHECK(at == bytes.size());
  }
}

}  // namespace
}  // namespace ringcache::admin
