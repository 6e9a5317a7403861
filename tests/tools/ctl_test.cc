#include <doctest/doctest.h>

#include <stdexcept>

#include "client/scripted_server.h"
#include "ctl/commands.h"
#include "ctl/key_text.h"
#include "ctl/takeover_status.h"
#include "ctl/top/dashboard.h"
#include "ctl/top/keys_view.h"

namespace ringcache::ctl {
namespace {

std::string line_with(const Dashboard& dashboard, std::string_view text) {
  for (const std::string& line : dashboard.lines()) {
    if (line.find(text) != std::string::npos) return line;
  }
  return {};
}

Reading reading(int second, int hits, int misses) {
  return {.time = second * kSecond,
          .stats = {.rows = {{"cmd_get", std::to_string(hits + misses)},
                             {"get_hits", std::to_string(hits)},
                             {"get_misses", std::to_string(misses)}}}};
}

}  // namespace

TEST_CASE("top shows the flash tier, with the mean latency of the last interval") {
  const auto with_reads = [](int second, int reads, int microseconds) {
    return Reading{.time = second * kSecond,
                   .stats = {.rows = {{"extstore_limit_maxbytes", "4096"},
                                      {"extstore_objects_read", std::to_string(reads)},
                                      {"flash_read_time_us", std::to_string(microseconds)},
                                      {"flash_read_p99_us", "4500"},
                                      {"flash_state", "stalled"}}}};
  };
  Dashboard dashboard("server");
  dashboard.update(with_reads(0, 100, 900'000));
  dashboard.update(with_reads(2, 140, 910'000));
  CHECK(line_with(dashboard, "  state").ends_with(" stalled"));
  CHECK(line_with(dashboard, "  reads")
            .ends_with(" 20/s   misses 0/s; mean 0.25 ms; p99 4.50 ms since the start"));
}

TEST_CASE("top gives the latency as the bounds of its buckets") {
  Dashboard dashboard("server");
  dashboard.update(
      {.latency = {
           .rows = {{"le_100us", "400"}, {"le_500us", "600"}, {"le_2000us", "995"}, {"le_inf", "1000"}}}});
  CHECK(line_with(dashboard, "latency p99").ends_with(" <2 ms   p50 <0.5 ms; max >2 ms"));
}

TEST_CASE("the view of keys has the hottest of all servers") {
  const auto server = [](const char* name, Stats hot_keys) {
    return Observation{.server = name, .latest = Reading{.hot_keys = std::move(hot_keys)}};
  };
  const Observation one = server("one", {.rows = {{"a", "50"}, {"b", "30"}, {"c", "10"}}});
  const Observation two = server("two", {.rows = {{"d%20e", "60"}, {"f", "20"}}});
  const std::vector<std::string> lines = keys_view({&one, &two});
  REQUIRE(lines.size() == 8);
  CHECK(lines[1].ends_with(" 60/s  two  d\\x20e"));
  CHECK(lines[2].ends_with(" 50/s  one  a"));
  CHECK(lines[4].ends_with(" 20/s  two  f"));
}

TEST_CASE("every key can be shown and typed back") {
  CHECK(shown_key("App\\User:caf\xC3\xA9%1") == "App\\User:caf\xC3\xA9%1");
  CHECK(shown_key("a b\n\\x41") == "a\\x20b\\x0A\\x5Cx41");
  for (int byte = 0; byte < 256; ++byte) {
    for (const char* before : {"", "\\", "\\x", "\\x4"}) {
      const std::string key = std::string(before) + static_cast<char>(byte) + "41";
      CHECK(parse_key(shown_key(key)) == key);
    }
  }
  CHECK_THROWS_AS(parse_key(""), std::invalid_argument);
  CHECK_THROWS_AS(parse_key(std::string(251, 'k')), std::invalid_argument);
}

TEST_CASE("a read that wins the refresh of a stale item gives it back") {
  const ScriptedServer source({{"stats", "END\r\n"},
                               {"lru_crawler metadump hash", "key=won exp=-1\nkey=taken exp=-1\nEND\r\n"},
                               {"mg won c f v t h l u", "VA 1 f0 t-1 c7 X W\r\na\r\n"},
                               {"mg taken c f v t h l u", "VA 1 f0 t-1 c8 Z X\r\nb\r\n"},
                               {"md won c C7 E7 I", "CLIENT_ERROR invalid flag\r\n"},
                               {"md won c C7 I", "HD\r\n"},
                               {"mg IA== c f v t h l u b", "VA 1 f0 c9 X W\r\nc\r\n"},
                               {"md IA== c C9 E9 I b", "EX\r\n"}});
  const ScriptedServer destination({std::pair{"stats", "END\r\n"}});
  const CommandLine line{.target = {.address = source.address()},
                         .destination = {.address = destination.address()}};
  CHECK(copy_items(line) == kDone);
  CHECK(source.last_line() == "md won c C7 I");
  CHECK(destination.last_line() == "stats");

  CHECK(get_value({.target = line.target, .key = " "}) == kDone);
  CHECK(source.last_line() == "md IA== c C9 E9 I b");
}

TEST_CASE("a copy whose destination fails still gives back the refreshes that it won") {
  const std::string large = "VA 1048576 f0 t-1 c6\r\n" + std::string(1'048'576, 'v') + "\r\n";
  const ScriptedServer source({{"stats", "END\r\n"},
                               {"lru_crawler metadump hash", "key=large exp=-1\nkey=won exp=-1\nEND\r\n"},
                               {"mg large c f v t h l u", large},
                               {"mg won c f v t h l u", "VA 1 f0 t-1 c7 X W\r\na\r\n"},
                               {"md won c C7 E7 I", "HD\r\n"}});
  const ScriptedServer destination({std::pair{"stats", "END\r\n"}});
  const CommandLine line{.target = {.address = source.address()},
                         .destination = {.address = destination.address()}};
  CHECK_THROWS_AS(copy_items(line), std::runtime_error);
  CHECK(source.last_line() == "md won c C7 E7 I");
}

TEST_CASE("the old server may be stopped only when a takeover is done") {
  for (const char* problem : {"none", "unreachable", "no_listing", "taken_before", "cut_short", "\x1B[2J"}) {
    for (const std::string state : {"copying", "done"}) {
      const auto status = TakeoverStatus::from(
          {.rows = {{"takeover_state", state}, {"takeover_problem", problem}}}, "old:11211");
      const std::string summary = status.summary();
      CAPTURE(summary);
      CHECK((summary.find("old:11211, is no longer used") != std::string::npos) == (state == "done"));
      CHECK(summary.find('\x1B') == std::string::npos);
      CHECK(status.explain_problem().empty() == (status.problem == "none"));
      CHECK(status.copied_all() == (state == "done" && status.problem == "none"));
    }
  }
}

TEST_CASE("an old server that clients still use is not called unused") {
  const Stats stats{.rows = {{"takeover_state", "done"}, {"takeover_late_requests", "1200"}}};
  const std::string summary = TakeoverStatus::from(stats, "old:11211").summary();
  CHECK(summary.find("since the takeover began: 1,200") != std::string::npos);
  CHECK(summary.find("no longer used") == std::string::npos);
}

TEST_CASE("an upgrade leaves no old server to stop") {
  const Stats stats{
      .rows = {{"takeover_state", "done"}, {"takeover_total", "1200"}, {"takeover_copied", "1100"}}};
  CHECK(TakeoverStatus::from(stats, "").summary() == "Items copied: 1,100, of 1,200 on the old server.\n");
}

TEST_CASE("the dashboard shows rates between readings, and none across a reset") {
  Dashboard dashboard("here");
  dashboard.update(reading(0, 0, 1000));
  CHECK(line_with(dashboard, "gets") == "  gets                -   misses -");
  dashboard.update(reading(2, 3000, 2000));
  CHECK(line_with(dashboard, "gets") == "  gets             2k/s   misses 500/s");
  CHECK(line_with(dashboard, "hit ratio") == "hit ratio         75.0%   60.0% since the start");
  dashboard.update(reading(3, 1, 1));
  CHECK(line_with(dashboard, "gets") == "  gets                -   misses -");
}

TEST_CASE("the dashboard escapes what the server says") {
  Dashboard dashboard("here");
  dashboard.update(
      {.stats = {.rows = {{"version", "\x1B[2J"}}}, .hot_keys = {.rows = {{"a%1B%3A", "1500"}}}});
  CHECK(line_with(dashboard, "1.5k/s") == "   1.5k/s  a\\x1B:");
  CHECK(line_with(dashboard, "\x1B").empty());
}

}  // namespace ringcache::ctl
