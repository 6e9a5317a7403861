#include "config/shares.h"

#include "config/parsing.h"
#include "config/printing.h"

namespace ringcache::config {
namespace {

constexpr const char* kSharedFile = R"(memory_limit = '4g'
[families]
sessions = { prefix = 'sess:', reserve = '25%', limit = '2GiB' }
images = { prefix = 'img:', reserve = 100 }
)";

std::string shares_text(const Settings& settings) {
  return format_shares(settings.family_reserves) + " | " + format_shares(settings.family_limits);
}

}  // namespace

TEST_CASE("a share is a size or a percentage, and is printed so that it reads back") {
  const std::pair<const char*, Share> shares[] = {
      {"8", {.bytes = 8 * kMiB}},       {"1.5 MB", {.bytes = 1536 * kKiB}},
      {"25%", {.millionths = 250'000}}, {"12.5 %", {.millionths = 125'000}},
      {"0.01%", {.millionths = 100}},   {"100%", {.millionths = 1'000'000}}};
  for (const auto& [text, share] : shares) {
    const Settings settings = parsed("", fmt::format("families.a = {{ prefix = 'a', limit = '{}' }}", text));
    CHECK(settings.family_limits == std::vector<FamilyShare>{{"a", share}});
    CHECK(parsed("", to_toml(settings)) == settings);
  }
}

TEST_CASE("flags in any order, the environment and each form of the table give the same shares") {
  const Settings settings =
      parsed("--family-reserve s=25% --family-limit s=1g --family s=a --family s=b -m 2g");
  CHECK(shares_text(settings) == "s=25% | s=1GiB");
  for (const char* file : {
           "[families]\ns = { prefix = ['a', 'b'], reserve = '25%', limit = '1GiB' }",
           "[families.s]\nprefixes = ['a', 'b']\nreserve = '25%'\nlimit = 1024",
           "[families]\ns.prefix = ['a', 'b']\ns.reserve = '25%'\ns.limit = '1g'",
           "family_limits = ['s=1g']\n[families]\ns = { prefix = ['a', 'b'], reserve = '25%' }",
       })
    CHECK(parsed("-m 2g", file) == settings);
  const Surroundings surroundings{.environment = {"RINGCACHE_FAMILY_RESERVES=s=25%",
                                                  "RINGCACHE_FAMILIES=s=a,s=b",
                                                  "RINGCACHE_FAMILY_LIMITS=s=1g"}};
  CHECK(parse_arguments({"-m", "2g"}, read_file, surroundings).settings == settings);
  CHECK(std::ranges::count(stats_settings(settings),
                           std::pair<std::string, std::string>("family_reserves", "s=536870912")) == 1);
}

TEST_CASE("a flag changes one share of the file and leaves the others") {
  CHECK(shares_text(parsed("--family-reserve images=1g --family-limit other=50%", kSharedFile)) ==
        "images=1GiB,sessions=25% | other=50%,sessions=2GiB");
  CHECK(shares_text(parsed("--family-reserve sessions=none", kSharedFile)) ==
        "images=100MiB | sessions=2GiB");
}

TEST_CASE("flags that replace the families keep the shares of the names that stay, and warn of the others") {
  const Invocation invocation = invoke("--family sessions=s:", kSharedFile);
  CHECK(shares_text(invocation.settings) == "sessions=25% | sessions=2GiB");
  REQUIRE(invocation.warnings.size() == 1);
  check_holds(invocation.warnings[0], "images is gone and its reserve has no effect");
  check_refused("--family sessions=s: --family-limit images=1g", kSharedFile, R"(no family "images")");
}

TEST_CASE("a wrong share is refused with what is wrong") {
  const std::pair<const char*, const char*> flags[] = {
      {"-M --family-limit a=1m", "-M forbids evictions"},
      {"--family-reserve c=1",
       R"(--family-reserve: there is no family "c", only a, b and other; name it with --family c=)"},
      {"--family-limit c=1", R"(--family-limit: there is no family "c")"},
      {"--family-reserve a=50% --family-limit a=16",
       "the reserve of a, 50% of 64MiB, is above its limit, 16MiB"},
      {"--family-reserve a=50% --family-reserve b=17",
       "(a=50%,b=17MiB) together may take at most three quarters"},
      {"--family-reserve a=8388608",
       R"(too large for a, because a bare number is MiB; for bytes, write "8388608B")"},
      {"--family s=sess: --family-reserve sess:=8",
       R"("sess:" is the prefix of the family "s", and the name goes here)"},
      {"--family-reserve 25%", "expected NAME=SIZE"},
      {"--family-reserve =1", "the name is empty"},
      {"--family-reserve a=12,5%", "a comma begins a new entry"}};
  for (const auto& [flag, message] : flags)
    check_refused(fmt::format("--family a=a --family b=b {}", flag), "", message);
  for (const char* size :
       {"", "0", "0%", "100.01%", "-5%", "%", "5%%", "5%5%", "1e1%", "nan%", "2TiB", "0.25", "lots"})
    check_refused(fmt::format("--family a=a --family-limit a={}", size), "", "expected for a a size above 0");
  CHECK(shares_text(parsed("--family a=a --family-reserve a=8388608B")) == "a=8MiB | ");
  check_refused("--family-limit other=1", "", "name at least one");
  CHECK(reserves_fit(parsed("--family a=a --family-reserve a=50% --family-reserve other=16")));

  const std::pair<const char*, const char*> entries[] = {
      {"a = { prefix = 'a', reserv = '1g' }",
       R"(families: unknown key "reserv" in a; did you mean "reserve"?)"},
      {"a = { prefix = 'a', reserve = 0.25 }", "families: expected for a a size"},
      {"a = { reserve = 1 }", "families: a has no prefix"},
      {"other = { prefix = 'a' }", R"(families: the name "other" is reserved)"}};
  for (const auto& [entry, message] : entries)
    check_refused("", fmt::format("[families]\n{}", entry), fmt::format("c.toml:2: {}", message));
  check_refused("", "[families]\na = { prefix = 'a', reserve = 25% }", "a percentage goes in quotes");
  check_refused("", "[families]\na = { prefix = 'a',\nreserve = 1 }", "must stand on one line");
  check_holds(invoke("", "[families]\na = 'a'\nreserve = '25%'").warnings.at(0), "for a share, write");
  check_refused("", "[families.a]\nprefix = 'a'\nmemory_limit = '1g'",
                "c.toml:3: memory_limit is in the table");
}

TEST_CASE("a reload applies shares and the memory limit together, or neither") {
  const Settings small = parsed("-m 64 -I 16m --family a=a --family-reserve a=40");
  const Settings large = parsed("-m 1g -I 16m --family b=b --family-reserve b=700");
  CHECK(merge_reloaded(small, large).settings == large);
  CHECK(merge_reloaded(large, small).settings == small);
  // The memory limit cannot fall this far before the largest item does, and at 64 MiB the reserve is too
  // large.
  const Reload held =
      merge_reloaded(small, parsed("-m 8 --family b=b --family-reserve b=50% --family-limit b=4"));
  CHECK(held.settings == small);
  CHECK(held.applied.empty());
}

}  // namespace ringcache::config
