#include "ctl/explain/diagnosis.h"

#include <doctest/doctest.h>

#include "ctl/server/interval.h"
#include "tools/readings.h"

namespace ringcache::ctl {
namespace {

// Five seconds of a full cache.
struct Watched {
  // 100,000 gets, and the hits at twice and four times the memory.
  void read(const Figures& misses, double at_200 = 0, double at_400 = 0) {
    double hits = 100'000;
    for (const auto& [cause, count] : misses) hits -= count;
    put(latest.stats, {{"get_hits", hits}, {"get_misses", 100'000 - hits}});
    put(latest.misses, misses);
    put(latest.sizing, {{"gets", 100'000},
                        {"hits_at_100", hits},
                        {"hits_at_200", std::max(hits, at_200)},
                        {"hits_at_400", std::max(hits, at_400)}});
  }

  void family(const std::string& name, double megabytes, double hits, double misses, double stores,
              double evictions) {
    put_row(latest.families, name,
            {{"items", megabytes * 1000},
             {"bytes", megabytes * kMiB},
             {"hits", hits},
             {"misses", misses},
             {"stores", stores},
             {"evictions", evictions}});
  }

  static void connect(Reading& reading, const std::string& peer, int count, int idle_seconds) {
    for (int each = 0; each < count; ++each) {
      reading.connections.rows.emplace_back("9:addr", peer);
      reading.connections.rows.emplace_back("9:listen_addr", "tcp:10.0.0.1:11211");
      reading.connections.rows.emplace_back("9:secs_since_last_cmd", std::to_string(idle_seconds));
    }
    for (const char* name : {"curr_connections", "total_connections"})
      put(reading.stats, {{name, reading.stats.number(name) + count}});
  }

  std::string names() const { return names_of(diagnose(earlier, latest, midway.connections).findings); }
  bool says(std::string_view words) const {
    const Diagnosis diagnosis = diagnose(earlier, latest, midway.connections);
    std::string text = diagnosis.summary;
    for (const Finding& finding : diagnosis.findings) text += finding.problem + finding.advice;
    for (const std::string& note : diagnosis.notes) text += note;
    return text.find(words) != std::string::npos;
  }

  Reading earlier = idle_reading(0);
  Reading midway = idle_reading(2);
  Reading latest = idle_reading(5);
};

}  // namespace

TEST_CASE_FIXTURE(Watched,
                  "explain: a cache that is too small gets the least size that brings most of the gain") {
  read({{"evicted", 40'000}}, 95'000, 99'000);
  CHECK(names() == "too_small");
  CHECK(says("-m 128 would raise the hit ratio from 60.0% to about 95%"));
  read({{"evicted", 40'000}}, 70'000, 99'000);
  CHECK(says("-m 256 would raise the hit ratio from 60.0% to about 99%"));
  CHECK(!says("still settling"));
  put(latest.sizing, {{"settling", 1}});
  CHECK(says("still settling"));
  put(latest.stats, {{"extstore_limit_maxbytes", kGiB}});
  CHECK(says("-m 256 with 4 GiB of flash"));
  read({{"evicted", 40'000}}, 60'500, 62'000);
  CHECK(names() == "memory_would_not_help");
}

TEST_CASE_FIXTURE(Watched,
                  "explain: the state of compression is advice for a small cache, and never a finding") {
  latest.stats.rows.emplace_back("compression_state", "off");
  const size_t row = latest.stats.rows.size() - 1;
  read({{"evicted", 0}});
  for (const char* state : {"off", "idle", "active", "no_gain", "outrun"}) {
    latest.stats.rows[row].second = state;
    CHECK(names().empty());
    CHECK(!says("ompress"));
  }
  put(latest.stats, {{"evictions", 50'000}});
  CHECK(names().empty());
  CHECK(says("compression has paused"));

  read({{"evicted", 40'000}}, 95'000, 99'000);
  latest.stats.rows[row].second = "off";
  CHECK(names() == "too_small");
  CHECK(says("--compression auto"));
  latest.stats.rows[row].second = "no_gain";
  CHECK(says("The values do not compress."));
  latest.stats.rows[row].second = "active";
  CHECK(!says("ompress"));
}

TEST_CASE_FIXTURE(Watched, "explain: compressed values that are damaged during the watch are a finding") {
  put(latest.stats, {{"compression_values_damaged", 3}});
  CHECK(names() == "values_damaged");
  put(earlier.stats, {{"compression_values_damaged", 3}});
  CHECK(names().empty());
}

TEST_CASE_FIXTURE(Watched, "explain: more memory may spare misses of unknown keys, but not of expired ones") {
  read({{"evicted", 10'000}, {"unknown", 30'000}}, 95'000, 99'000);
  CHECK(says("-m 128 would raise the hit ratio from 60.0% to about 95%"));
  read({{"evicted", 10'000}, {"unknown", 0}, {"expired", 30'000}}, 95'000, 99'000);
  CHECK(says("-m 128 would raise the hit ratio from 60.0% to about 70%"));
}

TEST_CASE_FIXTURE(Watched, "explain: ordinary misses and evictions are no incident") {
  SUBCASE("keys that were never stored") {
    read({{"unknown", 70'000}});
    family("user", 10, 30'000, 0, 0, 0);
    family("ban", 0, 0, 70'000, 0, 0);
    CHECK(says("never stored"));
    CHECK(says("family 'ban'"));
    CHECK_FALSE(says("healthy"));
  }
  SUBCASE("keys that were deleted") {
    read({{"deleted", 30'000}});
    family("cart", 1, 70'000, 30'000, 0, 0);
    CHECK(says("have deleted. 100.0% of the misses are of keys of the family 'cart'"));
  }
  SUBCASE("a few expired keys") { read({{"expired", 5'000}}); }
  SUBCASE("evictions of what nobody reads") {
    read({{"unknown", 5'000}});
    put(latest.stats, {{"evictions", 50'000}});
    family("log", 50, 0, 0, 50'000, 50'000);
    family("user", 10, 95'000, 5'000, 100, 0);
  }
  SUBCASE("an estimate that no misses bear out") {
    read({{"evicted", 300}, {"unknown", 9'000}}, 99'000, 99'000);
  }
  SUBCASE("a cache that has just been given room") {
    read({{"evicted", 40'000}}, 95'000, 99'000);
    put(latest.stats, {{"memory_free_page_bytes", 30 * kMiB}});
  }
  CHECK(names() == "");
}

TEST_CASE_FIXTURE(Watched, "explain: a flood is named in place of the lack of room that it causes") {
  read({{"evicted", 20'000}}, 99'000, 99'000);
  family("user", 40, 80'000, 20'000, 20'000, 20'000);
  family("crawl:page", 20, 0, 0, 60'000, 60'000);
  CHECK(names() == "family_flood:crawl:page");
  CHECK(says("If the keys of the family 'crawl:page' must stay, -m 128"));
  CHECK(says("with --family crawl_page=crawl:page --family-limit crawl_page=10m."));
  SUBCASE("unless the rest would not fit either") {
    read({{"evicted", 20'000}}, 85'000, 99'000);
    CHECK(names() == "family_flood:crawl:page too_small");
  }
  SUBCASE("also once the rest have all gone") {
    family("user", 0, 0, 20'000, 0, 0);
    CHECK(names() == "family_flood:crawl:page");
  }
  SUBCASE("and a large family that is read is none") {
    family("user", 10, 30'000, 5'000, 5'000, 5'000);
    family("crawl:page", 50, 50'000, 15'000, 15'000, 15'000);
    CHECK(names() == "too_small");
  }
  SUBCASE("nor is the only family") {
    latest.families = {};
    family("user", 60, 80'000, 20'000, 900'000, 900'000);
    CHECK(names() == "too_small");
  }
}

TEST_CASE_FIXTURE(Watched,
                  "explain: a small family that is pushed out is named, with the reserve that keeps it") {
  read({{"evicted", 1'500}});
  family("page", 62, 98'000, 1'000, 30'000, 30'000);
  family("app:sess", 2, 500, 500, 100, 500);
  CHECK(names() == "family_pushed_out:app:sess");
  SUBCASE("a found family needs a name") {
    CHECK(says("--family app_sess=app:sess --family-reserve app_sess=7m,"));
  }
  SUBCASE("whose prefix ends with its delimiter, and then covers no longer word") {
    put_row(latest.families, "app:sess", {{"delimiter", ':'}});
    family("app:sessionlog", 1, 0, 0, 90'000, 90'000);
    CHECK(says("--family app_sess=app:sess: --family-reserve app_sess=7m,"));
    CHECK_FALSE(says("does not fit"));
  }
  SUBCASE("a limit that caps the reserve must be raised") {
    put_row(latest.families, "app:sess", {{"limit", 4 * kMiB}});
    CHECK(says("--family-reserve app_sess=4m,"));
    CHECK(says("a reserve of 7m, which does not fit: raise their --family-limit to as much."));
  }
  SUBCASE("and so does a writer whose keys begin alike") {
    family("app:sessionlog", 1, 0, 0, 90'000, 90'000);
    CHECK(says("--family app_sess=app:sess --family app_sessionlog=app:sessionlog --family-reserve"));
  }
  SUBCASE("the reserve fits beside the others") {
    put(latest.settings, {{"families", 2}});
    latest.families = {};
    family("page", 62, 98'000, 1'000, 30'000, 30'000);
    put_row(latest.families, "page", {{"reserve", 45 * kMiB}});
    family("sess", 2, 500, 500, 100, 500);
    CHECK(says("with --family-reserve sess=3m,"));
    CHECK(says("a reserve of 7m, which does not fit: raise -m or lower another reserve"));
  }
  SUBCASE("the flood that does it tells of it") {
    read({{"evicted", 20'000}});
    family("page", 62, 0, 0, 90'000, 90'000);
    family("app:sess", 2, 80'000, 20'000, 100, 500);
    CHECK(names() == "family_flood:page");
    CHECK(says("'app:sess' are being pushed out"));
    CHECK(says("Stop what writes the keys of the family 'page'"));
    CHECK(says("Keep the keys of the family 'app:sess' with --family app_sess=app:sess --family-reserve"));
  }
}

TEST_CASE_FIXTURE(Watched, "explain: a family that misses is not always pushed out") {
  read({{"evicted", 1'500}, {"unknown", 1'000}});
  family("page", 62, 96'000, 2'000, 2'000, 2'000);
  SUBCASE("it stores again what it missed, as the others do") { family("user", 2, 1'500, 400, 400, 400); }
  SUBCASE("its keys were never stored") { family("ban", 1, 1'500, 500, 5, 5); }
  SUBCASE("it is at its own limit") {
    family("log", 2, 500, 500, 100, 500);
    put_row(latest.families, "log", {{"limit", 2 * kMiB}});
  }
  SUBCASE("it has been given a reserve") {
    family("sess", 2, 500, 500, 100, 500);
    put_row(latest.families, "sess", {{"reserve", 8 * kMiB}, {"outgrown", 0}});
  }
  CHECK(names() == "");
  CHECK(says("healthy"));
}

TEST_CASE_FIXTURE(Watched, "explain: an outgrown reserve is a finding once the cache is full") {
  read({{"unknown", 0}});
  put(latest.settings, {{"families", 1}});
  family("sess", 10, 100'000, 0, 100, 0);
  put_row(latest.families, "sess", {{"reserve", 8 * kMiB}, {"outgrown", 1}});
  CHECK(names() == "reserve_outgrown:sess");
  CHECK(says("with --family-reserve sess=20m,"));
  put(latest.stats, {{"memory_free_page_bytes", 30 * kMiB}});
  CHECK(names() == "");
  CHECK(says("have outgrown their reserve of 8 MiB: they take 10 MiB of memory."));
  family("sess", 7, 100'000, 0, 100, 0);
  CHECK(says("7 MiB of memory only because they have lost items in the last minute."));
  put(latest.stats, {{"extstore_limit_maxbytes", kGiB}});
  CHECK(says("7 MiB of memory, and their values on flash count too."));
}

TEST_CASE_FIXTURE(Watched, "explain: a reserve that no key matches is noted once the cache evicts") {
  family("sess", 0, 0, 0, 0, 0);
  put_row(latest.families, "sess", {{"reserve", 8 * kMiB}});
  CHECK_FALSE(says("protects nothing"));
  put(latest.stats, {{"evictions", 1'000}});
  CHECK(says("The reserve of the family 'sess' protects nothing"));
  family("sess", 0, 0, 0, 5, 0);
  CHECK_FALSE(says("protects nothing"));
}

TEST_CASE_FIXTURE(Watched, "explain: short expiry times are laid to the family that has them") {
  SUBCASE("among misses of keys that are never stored") {
    read({{"expired", 20'000}, {"unknown", 40'000}});
    family("ban", 0, 0, 40'000, 0, 0);
    family("page", 5, 40'000, 20'000, 20'000, 0);
    CHECK(says("probably"));
  }
  SUBCASE("where it has few of the reads") {
    read({{"expired", 4'000}});
    family("user", 50, 94'000, 0, 30'000, 0);
    family("page", 5, 2'000, 4'000, 4'000, 0);
    CHECK_FALSE(says("probably"));
  }
  CHECK(names() == "short_expiry:page");
  CHECK_FALSE(says("30 days"));
}

TEST_CASE_FIXTURE(Watched, "explain: stores that leave no items and earn no hits point to the 30-day rule") {
  read({{"expired", 100'000}});
  SUBCASE("of a family") { family("page", 0, 0, 100'000, 100'000, 0); }
  SUBCASE("without families") { put(latest.stats, {{"cmd_set", 100'000}, {"curr_items", 50}}); }
  CHECK(says("over 30 days"));
  CHECK_FALSE(says("longer expiry"));
}

TEST_CASE_FIXTURE(Watched, "explain: values over the limit are a finding while they come") {
  read({{"unknown", 80'000}});
  put(latest.stats, {{"store_too_large", 80'000}});
  put(latest.settings, {{"item_size_max", kMiB}});
  CHECK(names() == "values_too_large");
  CHECK(says("-I, 1 MiB,"));
  put(earlier.stats, {{"store_too_large", 80'000}});
  CHECK(names() == "");
}

TEST_CASE_FIXTURE(Watched, "explain: deletes that make most reads miss are a finding") {
  read({{"deleted", 80'000}});
  family("user", 10, 20'000, 100, 0, 0);
  family("cart", 1, 0, 79'900, 79'900, 0);
  CHECK(names() == "many_deletes:cart");
}

TEST_CASE_FIXTURE(Watched, "explain: a restart is a finding, unlike an upgrade or a reset") {
  put(earlier.stats, {{"get_hits", 10}, {"pid", 1}});
  put(latest.stats, {{"pid", 1}});
  CHECK(names() == "");
  CHECK(says("were reset"));
  put(latest.stats, {{"uptime", 2}});
  CHECK(names() == "restarted");
  put(latest.stats, {{"upgrades", 1}});
  CHECK(names() == "");
  CHECK(says("was upgraded"));
}

TEST_CASE_FIXTURE(Watched,
                  "explain: a flush is a finding while it is pending, and a note once it is made good") {
  read({{"unknown", 1'000}});
  put(latest.stats, {{"last_flush_time", 1e9 + 3600}});
  CHECK(names() == "flushed");
  CHECK(says("will empty the cache in"));
  put(latest.stats, {{"last_flush_time", 1e9 + 4}});
  CHECK(names() == "flushed");
  put(latest.stats, {{"last_flush_time", 1e9 - 35}});
  CHECK(names() == "");
  CHECK(says("40 seconds ago, and it has refilled"));
  read({{"unknown", 50'000}});
  CHECK(names() == "flushed");
}

TEST_CASE_FIXTURE(Watched, "explain: a flush counts while it is fresh or felt") {
  latest.stats.rows.emplace_back("last_flush_client", "10.0.0.7");
  put(latest.stats, {{"last_flush_time", 1e9 - 35}});
  CHECK(names() == "flushed:10.0.0.7");
  CHECK(says("from 10.0.0.7, 40 seconds ago, has emptied the cache"));
  put(latest.stats, {{"last_flush_time", 1e9 - 3600}});
  CHECK(names() == "");
  read({{"flushed", 30'000}});
  CHECK(names() == "flushed:10.0.0.7");
}

TEST_CASE_FIXTURE(Watched, "explain: a flush that was refused, or counted long ago, is none") {
  put(latest.stats, {{"cmd_flush", 1}});
  CHECK(names() == "flushed");
  SUBCASE("refused") { latest.settings.rows.emplace_back("flush_enabled", "no"); }
  SUBCASE("long ago") { put(earlier.stats, {{"cmd_flush", 1}}); }
  CHECK(names() == "");
}

TEST_CASE_FIXTURE(Watched, "explain: idle connections of one address that keep growing are a leak") {
  for (Reading* reading : {&earlier, &midway, &latest}) {
    connect(*reading, "tcp6:[fd00::7]:4000", 200, 60);
    connect(*reading, "tcp:10.0.0.8:4000", 300, 0);
  }
  CHECK(names() == "");
  SUBCASE("a slow leak") {
    connect(latest, "tcp6:[fd00::7]:4000", 4, 1);
    connect(midway, "tcp6:[fd00::7]:4000", 2, 1);
    CHECK(says("--idle-timeout"));
    CHECK(names() == "connection_leak:fd00::7");
    put(latest.stats, {{"total_connections", 5000}});
    CHECK(names() == "");  // among so many that come and go, four are chance
  }
  SUBCASE("a pool that grows in one step") {
    connect(latest, "tcp6:[fd00::7]:4000", 4, 1);
    CHECK(names() == "");
    connect(midway, "tcp6:[fd00::7]:4000", 4, 1);
    CHECK(names() == "");
    connect(latest, "tcp6:[fd00::7]:4000", 100, 1);
    connect(midway, "tcp6:[fd00::7]:4000", 100, 1);
    CHECK(names() == "connection_leak:fd00::7");
  }
  SUBCASE("very many that stay") {
    CHECK_FALSE(says("idle connections"));
    for (Reading* reading : {&earlier, &midway, &latest}) connect(*reading, "tcp6:[fd00::7]:4000", 300, 60);
    CHECK(names() == "");
    CHECK(says("fd00::7 holds 500 idle connections"));
  }
  SUBCASE("a busy pool that grows") {
    connect(latest, "tcp:10.0.0.8:4000", 100, 0);
    CHECK(names() == "");
  }
  SUBCASE("a new pool") {
    connect(latest, "tcp:10.0.0.9:4000", 200, 5);
    CHECK(names() == "");
  }
  SUBCASE("a leak that has stopped at the limit") {
    for (Reading* reading : {&earlier, &latest}) connect(*reading, "tcp6:[fd00::7]:4000", 500, 60);
    CHECK(names() == "connection_leak:fd00::7");
  }
  SUBCASE("busy connections at the limit") {
    for (Reading* reading : {&earlier, &latest}) connect(*reading, "tcp:10.0.0.8:4000", 500, 0);
    CHECK(names() == "connection_limit");
  }
}

TEST_CASE_FIXTURE(Watched,
                  "explain: a client crowds out others only where there are some, and no CPU to spare") {
  put_row(latest.clients, "10.0.0.7", {{"requests", 5e6}, {"connections", 16}});
  put_row(latest.clients, "10.0.0.8", {{"requests", 9000}, {"connections", 16}});
  put(latest.stats, {{"rusage_user", 18}});
  CHECK(names() == "client_flood:10.0.0.7");
  SUBCASE("only a monitor") { put_row(latest.clients, "10.0.0.8", {{"requests", 10}}); }
  SUBCASE("two of a kind") { put_row(latest.clients, "10.0.0.8", {{"requests", 3e6}}); }
  put(latest.stats, {{"rusage_user", 8}});
  put(latest.latency, {{"le_inf", 5e6}, {"sum_us", 1e10}});
  SUBCASE("short queues") {
    CHECK(names() == "client_flood:10.0.0.7");
    put(latest.latency, {{"sum_us", 1e8}});
  }
  SUBCASE("CPU to spare") { put(latest.stats, {{"rusage_user", 2}}); }
  CHECK(names() == "");
}

TEST_CASE_FIXTURE(Watched, "explain: refused stores and a failed tier are not healthy") {
  put(latest.stats, {{"store_no_memory", 3}});
  latest.stats.rows.emplace_back("flash_state", "failed");
  CHECK(names() == "flash_failing stores_refused");
}

TEST_CASE_FIXTURE(Watched, "explain: short stalls are a finding once they are frequent") {
  put_row(latest.stalls, "1", {{"age_ms", 1000}, {"duration_us", 120'000}});
  latest.stalls.rows.emplace_back("1:cause", "throttled");
  put(latest.stats, {{"stalls", 4}, {"stalled_seconds", 1}});
  CHECK(names() == "");
  put(latest.stats, {{"stalls", 10}});
  CHECK(names() == "stalled:throttled");
  CHECK(says("stalled 10 times during the watch, for 20.0% of the time"));
}

TEST_CASE_FIXTURE(Watched, "explain: requests that are a little slow are a finding once they are many") {
  put_row(latest.slow_log, "1", {{"age_ms", 1000}, {"duration_us", 40'000}});
  latest.slow_log.rows.emplace_back("1:waited_for", "flash");
  put(latest.latency, {{"le_25000us", 9950}, {"le_inf", 10'000}});
  CHECK(names() == "");
  put(latest.latency, {{"le_25000us", 9800}});
  CHECK(names() == "slow_requests:flash");
  CHECK(says("2.0% of requests take over 25 ms"));
}

TEST_CASE_FIXTURE(Watched, "explain: popular keys that are each missed once together are no stampede") {
  for (const char* key : {"a", "b", "c"})
    put_row(latest.stampedes, key, {{"clients", 40}, {"times", 1}, {"seconds_ago", 3}});
  CHECK(names() == "");
  put_row(latest.stampedes, "c", {{"times", 2}});
  CHECK(names() == "stampede:c");
}

TEST_CASE_FIXTURE(Watched, "explain: the snapshot's disk is reported before a save would fail") {
  put(latest.stats, {{"snapshot_needed_bytes", 10 * kMiB}, {"snapshot_free_bytes", 13 * kMiB}});
  CHECK(names() == "");
  put(latest.stats, {{"snapshot_free_bytes", 12 * kMiB}});
  CHECK(names() == "snapshot_disk_full");
}

TEST_CASE_FIXTURE(Watched, "explain: a certificate's notice is 14 days, or a fifth of a short life") {
  const auto names_at = [&](double days_left, double days_of_life) {
    put(latest.stats, {{"ssl_cert_expiry_time", latest.stats.number("time") + days_left * 86400},
                       {"ssl_cert_lifetime", days_of_life * 86400}});
    return names();
  };
  CHECK(names_at(15, 365) == "");
  CHECK(names_at(0.3, 1) == "");
  CHECK(names_at(13, 365) == "certificate_expiring:tls_certificate");
  CHECK(names_at(0.1, 1) == "certificate_expiring:tls_certificate");
  CHECK(names_at(-1, 1) == "certificate_expiring:tls_certificate");
}

TEST_CASE_FIXTURE(Watched, "explain: without traffic it goes by the counts since the start") {
  CHECK(diagnose(earlier, latest).basis == Diagnosis::Basis::kNone);
  read({{"evicted", 40'000}}, 95'000, 99'000);
  CHECK(diagnose(earlier, latest).basis == Diagnosis::Basis::kWatch);
  earlier = latest;
  earlier.time = 0;
  SUBCASE("a quiet watch") { CHECK(says("too little traffic")); }
  SUBCASE("an upgrade") {
    put(latest.stats, {{"upgrades", 1}});
    CHECK(says("started again"));
  }
  CHECK(diagnose(earlier, latest).basis == Diagnosis::Basis::kSinceStart);
  CHECK(names() == "too_small");
}

TEST_CASE_FIXTURE(Watched, "explain: the ordinary stats give a guess") {
  latest.misses = {.refusal = "ERROR"};
  put(latest.stats,
      {{"get_hits", 6000}, {"get_misses", 4000}, {"evictions", 4000}, {"evicted_unfetched", 3990}});
  CHECK(names() == "");
  CHECK(says("cannot know"));
  CHECK(says("may be too small"));
  CHECK_FALSE(says("healthy"));
  put(latest.stats, {{"evicted_unfetched", 2000}});
  CHECK(names() == "too_small");
  CHECK(says("probably"));
}

TEST_CASE_FIXTURE(Watched, "a family that splits or merges between readings gains no counts by it") {
  put(earlier.families,
      {{"app:hits", 1000}, {"b%20c:x:hits", 300}, {"b%20c:y:hits", 200}, {"gone:hits", 50}});
  put(earlier.families, {{"other:hits", 10}});
  put(latest.families,
      {{"app:user:hits", 600}, {"app:page:hits", 400}, {"b%20c:hits", 500}, {"new:hits", 90}});
  put(latest.families, {{"other:hits", 60}});
  std::string counts;
  for (const StatsRow& row : Interval(earlier, latest).families())
    counts += fmt::format("{}={};", row.name, static_cast<int>(row["hits"]));
  CHECK(counts == "app:page=0;app:user=0;b c=0;new=80;other=0;");
}

}  // namespace ringcache::ctl
