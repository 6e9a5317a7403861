// What happens to the file.
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <set>
#include <thread>

#include "process/scratch_folder.h"
#include "snapshot/caches.h"
#include "snapshot/snapshot.h"

namespace ringcache::snapshot {
namespace {

namespace fs = std::filesystem;
using Names = std::set<std::string>;

struct Folder {
  void start(Cache& cache) {
    snapshot.emplace(settings, cache.clock, log);
    snapshot->load(cache.store, nullptr, 2, [] {});
  }
  bool stop(Cache& cache) {
    const bool saved = snapshot->save(cache.store, nullptr, 2, [] {});
    snapshot.reset();
    return saved;
  }
  Contents leave_snapshot() {
    Cache cache;
    start(cache);
    Contents all = cache.fill("key", 1000, 1000);
    REQUIRE(stop(cache));
    return all;
  }
  // What a server finds that starts after `seconds` and is then killed.
  Contents restart(Millis seconds = 0) {
    Cache cache;
    cache.clock.advance(seconds * 1000);
    start(cache);
    snapshot.reset();
    return cache.contents();
  }
  Names names() const {
    Names found;
    for (const auto& entry : fs::directory_iterator(folder.path())) found.insert(entry.path().filename());
    return found;
  }
  bool said(std::string_view text) const { return logged.find(text) != std::string::npos; }
  void check_refusal(const char* cause) {
    CHECK_THROWS_WITH(Snapshot(settings, clock, log), doctest::Contains(cause));
  }

  process::ScratchFolder folder;
  const std::string path = folder.path() + "/cache";
  config::Settings settings{.snapshot_file = path};
  std::string logged;
  Log log{[this](std::string_view line) { logged += line; }};
  ManualClock clock;
  std::optional<Snapshot> snapshot;
};

TEST_CASE_FIXTURE(Folder, "a snapshot is private, outlives a failed start, and is used once") {
  const Contents all = leave_snapshot();
  CHECK(fs::status(path).permissions() == (fs::perms::owner_read | fs::perms::owner_write));
  {
    const Snapshot failed_start(settings, clock, log);
  }
  CHECK((names() == Names{"cache"}));
  CHECK((restart() == all));
  CHECK(said("loaded 1000 items"));
  CHECK(names().empty());
}

TEST_CASE_FIXTURE(Folder, "without -e nothing happens") {
  settings.snapshot_file.clear();
  leave_snapshot();
  CHECK(restart().empty());
  CHECK(logged.empty());
}

TEST_CASE_FIXTURE(Folder, "the age has a limit, unless that is 0") {
  const auto survives = [&](Millis seconds) {
    leave_snapshot();
    const bool loaded = !restart(seconds).empty();
    CHECK(names().empty());
    return loaded;
  };
  CHECK(survives(3600));
  CHECK_FALSE(survives(3601));
  CHECK(said("3601 s old"));
  CHECK_FALSE(survives(-3601));
  settings.snapshot_max_age = 0;
  CHECK(survives(100'000'000));
}

TEST_CASE_FIXTURE(Folder, "files that are not ours to use are set aside, each under a new name") {
  const Header newer{.version = 7};
  const std::vector<std::string> contents = {"notes", std::string(bytes_of(newer)), "RINGSNAP"};
  for (const std::string& content : contents) {
    folder.write("/cache", content);
    leave_snapshot();
  }
  for (size_t i = 0; i < contents.size(); ++i) {
    CHECK(process::read_small_file(fmt::format("{}.aside-{}", path, i + 1)) == contents[i]);
  }
  CHECK((said("not a ringcache snapshot") && said("format 7") && said("damaged beyond use")));
}

TEST_CASE_FIXTURE(Folder, "damage is reported") {
  leave_snapshot();
  fs::resize_file(path, fs::file_size(path) / 2);
  const size_t loaded = restart().size();
  CHECK(loaded > 0);
  CHECK(said(fmt::format("is damaged: {} of its 1000 items are lost", 1000 - loaded)));
}

TEST_CASE_FIXTURE(Folder, "a path that cannot serve is refused at start") {
  folder.write("/other", "precious");
  const std::string other = folder.path() + "/other";
  SUBCASE("no folder") {
    settings.snapshot_file = path + "/cache";
    check_refusal("No such file");
  }
  SUBCASE("a folder") {
    settings.snapshot_file = folder.path();
    check_refusal("is a folder");
  }
  SUBCASE("a pipe") {
    REQUIRE(::mkfifo(path.c_str(), 0600) == 0);
    check_refusal("not a regular file");
  }
  SUBCASE("a link") {
    fs::create_symlink(other, path);
    check_refusal("symbolic link");
  }
  SUBCASE("a link as the temporary file") {
    fs::create_symlink(other, path + ".tmp");
    check_refusal("cache.tmp");
  }
  SUBCASE("a hard link as the temporary file") {
    fs::create_hard_link(other, path + ".tmp");
    check_refusal("is in the way");
  }
  SUBCASE("in use") {
    const Snapshot first(settings, clock, log);
    check_refusal("another running server");
    check_refusal("another running server");
  }
  CHECK(process::read_small_file(other) == "precious");
}

TEST_CASE_FIXTURE(Folder, "a temporary file that is stale or removed does no harm") {
  folder.write("/cache.tmp", std::string(kMiB, 'x'));
  Cache cache;
  start(cache);
  CHECK(fs::file_size(path + ".tmp") == 0);
  SUBCASE("stale") {}
  SUBCASE("removed") { fs::remove(path + ".tmp"); }
  cache.set("key", "value");
  CHECK(stop(cache));
  CHECK((fs::status(path).permissions() & fs::perms::others_read) == fs::perms::none);
  CHECK((restart() == Contents{{"key", "value"}}));
}

TEST_CASE_FIXTURE(Folder, "a save that runs out of room says so, and leaves only a sign for the next start") {
  Cache cache;
  start(cache);
  cache.fill("key", 2000, 1000);
  rlimit before{};
  ::getrlimit(RLIMIT_FSIZE, &before);
  const rlimit tight{kMiB, before.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  ::setrlimit(RLIMIT_FSIZE, &tight);
  const bool saved = stop(cache);
  ::setrlimit(RLIMIT_FSIZE, &before);
  CHECK_FALSE(saved);
  CHECK((said("was not saved") && said("File too large")));
  CHECK((names() == Names{"cache.tmp"}));
  CHECK(fs::file_size(path + ".tmp") == 0);
  {
    const Snapshot failed_start(settings, clock, log);
  }
  CHECK_FALSE(said("ended without saving"));
  restart();
  CHECK(said("ended without saving"));
}

TEST_CASE("progress is reported while there is any") {
  std::atomic<uint64_t> reported = 0;
  Parallel parallel(1, [&](uint64_t done) { reported = done; });
  parallel.run([&] {
    parallel.advance(7);
    for (int i = 0; i < 3000 && reported == 0; ++i)
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
  });
  CHECK(reported == 7);
}

}  // namespace
}  // namespace ringcache::snapshot
