#include "ctl/server/pool.h"

#include <doctest/doctest.h>

#include "ctl/explain/outliers.h"
#include "ctl/top/pool_frame.h"
#include "tools/readings.h"

namespace ringcache::ctl {
namespace {

// Three servers that are alike.
struct EvenPool {
  EvenPool() {
    for (const char* name : {"a", "b", "c"}) {
      Observation& server = pool.emplace_back(Observation{name, idle_reading(0), idle_reading(5)});
      for (Reading* reading : {&earlier(server), &latest(server)}) {
        put(reading->settings, {{"item_size_max", kMiB}});
        put_row(reading->families, "a%1B", {{"bytes", kMiB}, {"stores", reading->time == 0 ? 0 : 500}});
      }
      put(latest(server).stats, {{"cmd_get", 10'000}, {"get_hits", 9000}, {"get_misses", 1000}});
    }
  }

  static Reading& earlier(Observation& server) { return *server.earlier; }
  static Reading& latest(Observation& server) { return *server.latest; }

  std::string odd() const {
    std::string text;
    for (const auto& findings : find_outliers(pool)) text += names_of(findings) + '|';
    return text;
  }

  std::vector<Observation> pool;
};

}  // namespace

TEST_CASE("a name in a pool stands for each of its addresses, of one kind and once") {
  const std::map<std::string, std::vector<std::string>> hosts = {
      {"many", {"fd00::1", "10.0.0.2", "10.0.0.1", "10.0.0.2"}},
      {"six", {"fd00::2", "fd00::1"}},
      {"both", {"::1", "127.0.0.1"}},
      {"10.0.0.1", {"10.0.0.1"}},
      {"unknown", {}}};
  std::vector<client::Address> entries;
  for (const char* entry : {"many:7", "10.0.0.1:7", "six", "both", "unknown", "/socket"})
    entries.push_back(client::Address::parse(entry));
  const auto resolve = [&](const std::string& host) { return hosts.at(host); };
  std::string text;
  for (const PoolMember& member : pool_members(entries, resolve))
    text += fmt::format("{}({}) ", member.address.name(), member.found_by);
  CHECK(text ==
        "10.0.0.1:7(many) 10.0.0.2:7(many) [fd00::1]:11211(six) [fd00::2]:11211(six) both:11211() "
        "unknown:11211() /socket() ");
  entries.resize(Pool::kMostServers + 1);
  CHECK_THROWS_AS(pool_members(entries, resolve), std::invalid_argument);
}

TEST_CASE("a server that a pool names in two ways is in it once") {
  const std::map<std::string, std::vector<std::string>> hosts = {
      {"name", {"fd00::1", "10.0.0.1"}}, {"alias", {"10.0.0.1"}},  {"many", {"10.0.0.1", "10.0.0.2"}},
      {"10.0.0.1", {"10.0.0.1"}},        {"fd00::1", {"fd00::1"}}, {"unknown", {}}};
  std::vector<client::Address> entries;
  for (const char* entry :
       {"name:7", "alias:7", "10.0.0.1:7", "[fd00::1]:7", "many:7", "alias:8", "unknown:7", "unknown:7",
        "/dev/null", "/dev/../dev/null", "/absent", "unix:/absent"})
    entries.push_back(client::Address::parse(entry));
  std::string text;
  for (const PoolMember& member : pool_members(entries, [&](const auto& host) { return hosts.at(host); }))
    text += member.address.name() + ' ';
  CHECK(text == "name:7 10.0.0.2:7 alias:8 unknown:7 /dev/null /absent ");
}

TEST_CASE_FIXTURE(EvenPool, "a server that is out of line is told from the rest") {
  CHECK(odd() == "|||");
  Reading& second = latest(pool[1]);
  SUBCASE("by its hit ratio") {
    put(second.stats, {{"get_hits", 6000}, {"get_misses", 4000}});
    CHECK(odd() == "|odd_hit_ratio||");
    pool[2] = {.server = "c", .trouble = "down"};
    CHECK(odd() == "|odd_hit_ratio||");
  }
  SUBCASE("by its load") {
    put(second.stats, {{"cmd_get", 15'000}});
    CHECK(odd() == "|||");
    put(second.stats, {{"cmd_get", 100}});
    CHECK(odd() == "|odd_load||");
    put(second.stats, {{"cmd_get", 40'000}});
    CHECK(odd() == "|odd_load||");
  }
  SUBCASE("by its size and settings") {
    put(second.settings, {{"item_size_max", kMiB + 1}});
    CHECK(odd() == "|||");
    put(second.stats, {{"limit_maxbytes", kGiB}});
    put(second.settings, {{"item_size_max", 2 * kMiB}});
    CHECK(odd() == "|odd_size odd_setting:item_size_max||");
  }
  SUBCASE("by a restart, which an upgrade is not") {
    put(second.stats, {{"uptime", 40}});
    CHECK(odd() == "|restarted||");
    put(second.stats, {{"upgrades", 1}});
    CHECK(odd() == "|||");
  }
}

TEST_CASE_FIXTURE(EvenPool, "top sums the servers of a pool that are up, and escapes names") {
  pool[2] = {.server = "c", .trouble = "c: cannot connect"};
  const std::vector<std::string> overview = pool_lines(pool, views()[0]);
  CHECK(overview.front() == "pool   2 of 3 servers up");
  CHECK(overview[2] == "c is down: cannot connect");
  CHECK(overview[5] == "all         4k/s  90.0%  128 MiB  0.0%      0/s      0");
  CHECK(pool_lines(pool, views()[1]).back() == " 2 MiB  100.0%      0   0/s     -   200/s      0/s  a\\x1B");
}

}  // namespace ringcache::ctl
