#include <algorithm>

#include "protocol/binary.h"
#include "rig.h"

namespace ringcache::admin {
namespace {

TEST_CASE_FIXTURE(Rig, "commands answer in memcached's words") {
  const std::pair<std::string_view, std::string> cases[] = {
      {"", "ERROR"},
      {"bogus", "ERROR"},
      {" flush_all", "OK"},
      {"flush_all soon", "CLIENT_ERROR invalid exptime argument"},
      {"flush_all 9223372036854775808", "CLIENT_ERROR invalid exptime argument"},
      {"verbosity", "CLIENT_ERROR bad command line format"},
      {"verbosity 0 0", "OK"},
      {"verbosity loud", "CLIENT_ERROR bad command line format"},
      {"cache_memlimit", "ERROR"},
      {"cache_memlimit 7", "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m"},
      {"cache_memlimit 2000", "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust"},
      {"cache_memlimit 1073741824", "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes"},
      {"shutdown", "SERVER_ERROR: shutdown not enabled"},
      {"slabs reassign 1 2", "OK"},
      {"slabs reassign 2 2", "SAME src and dst class are identical"},
      {"slabs reassign 1 64", "BADCLASS invalid src or dst class id"},
      {"slabs automove 1", "OK"},
      {"slabs automove 3", "ERROR"},
      {"slabs automove ratio 0.8", "OK"},
      {"slabs automove window 2", "CLIENT_ERROR automove window too low or too high"},
      {"lru tune 20 40 0.2 2.0", "OK"},
      {"lru tune 50 40 0.2 2.0", "ERROR hot and warm pcts must not exceed 80"},
      {"lru mode flat", "OK"},
      {"lru mode round", "ERROR"},
      {"lru_crawler crawl 1,2,63", "OK"},
      {"lru_crawler crawl 1,64", "BADCLASS invalid class id"},
      {"lru_crawler sleep 1000001", "CLIENT_ERROR sleep must be one second or less"},
      {"lru_crawler metadump", "ERROR"},
      {"lru_crawler metadump 0", "BADCLASS invalid class id"},
      {"stats extstore", "END"},
      {"extstore item_age 1", "OK"},
      {"extstore item_age", "ERROR"},
      {"extstore item_size -1", "ERROR"},
      {"extstore max_frag 0.5", "OK"},
      {"extstore max_sleep 0.5", "ERROR"},
      {"extstore free_memchunks 1 0", "OK"},
      {"extstore free_memchunks 64 0", "ERROR"},
      {"extstore other 1", "ERROR"},
      {"stats bogus", "ERROR"},
      {"stats detail", "CLIENT_ERROR usage: stats detail on|off|dump"},
      {"stats cachedump 1", "CLIENT_ERROR bad command line"},
      {"stats cachedump 1 x", "CLIENT_ERROR bad command line format"},
      {"watch everything", "ERROR"},
      {"delete_prefix", "CLIENT_ERROR bad command line format"},
      {"delete_prefix a b", "CLIENT_ERROR bad command line format"},
  };
  for (const auto& [line, reply] : cases) CHECK(ask(line) == reply + "\r\n");
}

TEST_CASE_FIXTURE(Rig, "settings reach the process, with or without a reply") {
  CHECK(ask("verbosity 7") == "OK\r\n");
  CHECK(control.in_force.verbosity == 2);
  CHECK(ask("cache_memlimit 100 noreply").empty());
  CHECK(control.in_force.memory_limit == 100 * kMiB);
  CHECK(ask("refresh_certs") == "OK\r\n");
  control.certificate_error = "no\r\nfile";
  CHECK(ask("refresh_certs") == "SERVER_ERROR no\\x0D\\x0Afile\r\n");
}

TEST_CASE_FIXTURE(Rig, "shutdown needs its flag and a known mode") {
  CHECK_FALSE(run("shutdown").close);
  control.allowed.shutdown_command = true;
  CHECK(ask("shutdown now") == "CLIENT_ERROR invalid shutdown mode\r\n");
  CHECK_FALSE(control.shut_down);
  CHECK(run("shutdown graceful").close);
  CHECK(control.shut_down);
}

TEST_CASE_FIXTURE(Rig, "an HTTP request line closes the connection") {
  const Admin::Reply reply = run("POST / HTTP/1.1");
  CHECK(reply.close);
  CHECK(reply.bytes.empty());
  CHECK_FALSE(run("HTTP/1.1").close);
}

TEST_CASE_FIXTURE(Rig, "flush_all waits for its delay") {
  set("a");
  SUBCASE("relative") { CHECK(ask("flush_all 10") == "OK\r\n"); }
  SUBCASE("a Unix time, with the wall clock stepped") {
    clock.step_wall(3'600'000);
    CHECK(ask("flush_all " + std::to_string(clock.now() + 3610) + " noreply").empty());
  }
  SUBCASE("binary") {
    const protocol::Request flush{.dialect = protocol::Dialect::kBinary, .body = protocol::Flush{10}};
    CHECK(protocol::binary::Header::read(admin.run(flush, 1, kFd, clock.now()).bytes.data()).status == 0);
  }
  clock.advance(9000);
  CHECK(items() == 1);
  clock.advance(1000);
  CHECK(items() == 0);
  CHECK(stats()["cmd_flush"] == "1");
}

TEST_CASE_FIXTURE(Rig, "forbidden commands change and show nothing") {
  control.allowed.flush_all = control.allowed.dumping = control.allowed.watch = false;
  set("secret:1");
  for (const std::string_view line :
       {"flush_all", "delete_prefix s", "watch", "lru_crawler metadump all", "lru_crawler mgdump all",
        "stats cachedump 1 0", "stats detail dump", "stats detail on", "stats hotkeys"}) {
    CHECK(ask(line).ends_with("not allowed\r\n"));
  }
  const protocol::Request flush{.dialect = protocol::Dialect::kBinary, .body = protocol::Flush{}};
  CHECK(protocol::binary::Header::read(admin.run(flush, 0, kFd, clock.now()).bytes.data()).status == 0x20);
  CHECK(items() == 1);
  CHECK_FALSE(observers.active());
}

TEST_CASE_FIXTURE(Rig, "dumps give Unix times, and no key breaks a line") {
  clock.step_wall(5000);
  set("a\r\nb", "12345", {.flags = 7, .expiry = clock.now() + 100, .cas = 42});
  const std::string band = std::to_string(store::band_of_size(33));
  CHECK(ask("lru_crawler metadump all") ==
        "OK\r\nkey=a%0D%0Ab exp=1700000105 la=1700000005 cas=42 fetch=no cls=" + band +
            " size=33 flags=7 \nEND\r\n");
  CHECK(ask("lru_crawler mgdump hash") == "OK\r\nmg YQ0KYg== b\r\nEN\r\n");
  CHECK(ask("stats cachedump " + band + " 0") == "END\r\n");
  set("abcd", "12345", {.flags = 7, .expiry = clock.now() + 100});
  CHECK(ask("stats cachedump " + band + " 1") == "ITEM abcd [5 b; 1700000105 s]\r\nEND\r\n");
}

TEST_CASE_FIXTURE(Rig, "dumps of the longest lines come in bounded slices") {
  for (int i = 1000; i < 6000; ++i) set(std::string(246, '%') + std::to_string(i));
  CHECK(lines(ask("lru_crawler metadump all")).size() == 5002);
  CHECK(lines(ask("stats cachedump " + std::to_string(store::band_of_size(279)) + " 70")).size() == 71);
}

TEST_CASE_FIXTURE(Rig, "keys are not listed while a takeover copies them") {
  source.progress.state = importing::State::kCopying;
  for (const char* line : {"lru_crawler metadump all", "lru_crawler mgdump all", "stats cachedump 1 0"})
    CHECK(ask(line).starts_with("SERVER_ERROR copying"));
  source.progress.problem = importing::Problem::kNoListing;
  CHECK(ask("lru_crawler mgdump all") == "OK\r\nEN\r\n");
  source.progress = {.state = importing::State::kDone};
  CHECK(ask("lru_crawler mgdump all") == "OK\r\nEN\r\n");
}

TEST_CASE_FIXTURE(Rig, "delete_prefix keeps items from being imported only if its reply is sent") {
  const auto imports = [&](std::string_view key) {
    return source.import().importer.import(store.key(key), {.header = {}, .key = key}, 0) ==
           importing::Importer::Result::kStored;
  };
  run("delete_prefix user:");
  CHECK(imports("user:1"));
  CHECK(ask("delete_prefix user:") == "DELETED 1\r\n");
  CHECK_FALSE(imports("user:2"));
}

TEST_CASE_FIXTURE(Rig, "delete_prefix works in slices, and outlives its request") {
  for (int i = 0; i < 5000; ++i) set((i % 2 == 0 ? "user:" : "use:") + std::to_string(i));
  set("user:expired", "v", {.expiry = clock.now()});
  std::string line = "delete_prefix user:";
  const Admin::Reply reply = run(line);
  std::ranges::fill(line, 'x');
  std::string slice;
  CHECK(reply.stream->next(slice) == ReplyStream::Step::kMore);
  CHECK(items() > 4500);
  CHECK(read(reply) == "DELETED 2500\r\n");
  CHECK(ask("delete_prefix use: noreply").empty());
  CHECK(ask("lru_crawler mgdump all") == "OK\r\nEN\r\n");
}

}  // namespace
}  // namespace ringcache::admin
