#include "config/parsing.h"
#include "config/printing.h"

namespace ringcache::config {

using FlashFiles = std::vector<FlashFile>;

TEST_CASE("Loki's and Grafana's command lines name a flash file") {
  const Settings loki =
      parse_arguments({"-m 8192", "--extended=modern,track_sizes,ext_path=/data/file:9G,ext_wbuf_size=16",
                       "-I 5m", "-c 16384", "-v", "-u 11211"})
          .settings;
  CHECK(loki == parsed("-m 8g -I 5m -c 16384 -v -u 11211 --flash /data/file:9GiB"));
  CHECK(loki.flash == FlashFiles{{"/data/file", 9 * kGiB}});

  const Invocation grafana = invoke(
      "-m 6000 -I 2m -o ext_path=/mnt/disks/ssd0/datafile:500G,ext_wbuf_size=32,ext_threads=10,"
      "ext_max_sleep=10000,slab_automove_freeratio=0.10,ext_recache_rate=0");
  CHECK(grafana.settings.flash == FlashFiles{{"/mnt/disks/ssd0/datafile", 500 * kGiB}});
  CHECK(grafana.settings.flash_recache_rate == 0);
  CHECK(grafana.notices.size() == 4);
  CHECK(grafana.warnings.empty());
}

TEST_CASE("flash files add up within a source, and a later source replaces them") {
  const FlashFiles both = {{"/a", 64 * kMiB}, {"/b:c", 1024 * kGiB}};
  CHECK(parsed("-o ext_path=/a:64m,ext_path=/b:c:1T:compact").flash == both);
  CHECK(parsed("-o ext_path=/a:64M --flash /b:c:1TiB", "flash = ['/old:1g']").flash == both);
  CHECK(parsed("", "flash = ['/a:64MiB', '/b:c: 1 TiB']").flash == both);
  CHECK(parsed("", "-o ext_path=/a:64m\n-o ext_path=/b:c:1t\n").flash == both);
  CHECK(parse_arguments({}, read_file, {.environment = {"RINGCACHE_FLASH=/a:64m, /b:c:1t"}}).settings.flash ==
        both);
}

TEST_CASE("a flash file needs a path and a size with a binary unit") {
  for (const char* entry : {"/a", "/a:", ":1g", "/a:100000000", "/a:7m", "/a:500GB", "/a:2p", "/a:1g:warm"})
    check_refused(fmt::format("-o ext_path={}", entry), "", "expected FILE:SIZE");
  check_refused("", R"(flash = ["/a\u0000b:1g"])", "expected FILE:SIZE");
}

TEST_CASE("extstore's tuning may have any value, until there is a flash file") {
  for (const char* name : {"ext_item_size", "ext_item_age", "ext_recache_rate"}) {
    for (const char* value : {"", "-1", "many"}) {
      const std::string flag = fmt::format("-o {}={}", name, value);
      CAPTURE(flag);
      const Invocation invocation = invoke(flag);
      CHECK(invocation.settings == Settings{});
      REQUIRE(invocation.notices.size() == 1);
      check_holds(invocation.notices[0], "has no effect");
      check_refused(flag + ",ext_path=/a:1g", "", fmt::format("-o {}: expected", name));
    }
  }
  CHECK(parsed("-o ext_path=/a:1g,ext_item_size=4000000000").flash_item_size == kGiB);
}

TEST_CASE("the flash keys are printed as they are read, and change only with a restart") {
  const Settings settings = parsed(
      "-o ext_path=/a:9G,ext_path=/b:1p,ext_item_size=100,ext_item_age=90,ext_recache_rate=1 "
      "--flash-daily-writes 2t");
  CHECK(parsed("", to_toml(settings)) == settings);
  const Reload reload = merge_reloaded({}, settings);
  CHECK(reload.settings == Settings{});
  CHECK(reload.needs_restart == std::vector<std::string>{"flash", "flash_item_size", "flash_item_age",
                                                         "flash_recache_rate", "flash_daily_writes"});
}

}  // namespace ringcache::config
