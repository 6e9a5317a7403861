#include "config/parsing.h"
#include "config/printing.h"

namespace ringcache::config {

TEST_CASE("families come from flags, a list or a table, and are printed so that they read back") {
  const std::vector<Family> families = {{"carts", "cart:"}, {"carts", "a=b"}, {"user", ":1:user:"}};
  const Settings settings = parsed("--family carts=cart: --family carts=a=b --family user=:1:user:");
  CHECK(settings.families == families);
  CHECK(parsed("", "families = ['carts=cart:', 'carts = a=b', 'user=:1:user:']").families == families);
  CHECK(parsed("", "port = 1\n[families]\ncarts = ['cart:', 'a=b']\nuser = ':1:user:'").families == families);
  CHECK(parsed("", to_toml(settings)) == settings);
}

TEST_CASE("a family needs a plain name and a prefix of its own, and a refusal says which is wrong") {
  std::string too_many = "a=a";
  for (int i = 0; i < 64; ++i) too_many += fmt::format(",a={}", i);
  const std::pair<std::string, std::string> entries[] = {
      {"a", R"(expected NAME=PREFIX, such as "sessions=sess:", not "a")"},
      {"a=", "the prefix of a is empty"},
      {"=a", "the name is empty"},
      {"other=a", R"(the name "other" is reserved)"},
      {"a\"b=c", R"(the name "a"b" may have only)"},
      {std::string(65, 'a') + "=b", "is longer than 64 bytes"},
      {"a=" + std::string(251, 'b'), "the prefix of a is longer"},
      {"a=x,y", R"(not "y"; a comma begins a new entry)"},
      {"a=x,b=x", R"(the prefix "x" of b is already that of a)"},
      {too_many, "more than 64 prefixes"}};
  for (const auto& [entry, message] : entries) {
    check_refused("--family " + entry, "", message);
    check_refused("", fmt::format("families = ['{}']", entry), message);
    const Surroundings surroundings{.environment = {"RINGCACHE_FAMILIES=" + entry}};
    check_holds(error_from([&] { parse_arguments({}, read_file, surroundings); }), message);
  }
  check_refused("--family a=x --family b=x", "", R"(--family: the prefix "x" of b is already that of a)");
}

TEST_CASE("a wrong entry in the table of families is refused with its line") {
  const std::pair<const char*, const char*> entries[] = {
      {"a = 1", "expected a prefix in quotes for a, not a number"},
      {"a = { prefix = { b = 'c' } }", "expected a prefix in quotes for a, not a table"},
      {"a = ''", "the prefix of a is empty"},
      {"a = 'x,b=y'", "the prefix of a has a comma"},
      {"a = ['x', 'x']", R"(the prefix "x" of a is already that of a)"},
      {"'a b' = 'x'", R"(the name "a b" may have only)"},
      {"'a=b' = 'x'", R"(the name "a=b" may have only)"}};
  for (const auto& [entry, message] : entries)
    check_refused("", fmt::format("[families]\n{}", entry), fmt::format("c.toml:2: families: {}", message));
}

TEST_CASE("a family opts out of compression with all its prefixes, and needs no share") {
  const std::vector<Family> families = {
      {"a", "x", Compression::kOff}, {"a", "y", Compression::kOff}, {"b", "z", Compression::kAuto}};
  const Settings settings = parsed("--family a:uncompressed=x --family a=y --family b=z");
  CHECK(settings.families == families);
  CHECK(settings.compression == Compression::kAuto);
  CHECK(parsed("--family a=x --family a:uncompressed=y --family b=z") == settings);
  CHECK(parsed("", to_toml(settings)) == settings);
  CHECK(parsed("",
               "[families]\na = { compression = 'off', prefix = ['x', 'y'] }\n"
               "b = { prefix = 'z', compression = 'auto' }") == settings);

  check_refused("--family a:plain=x", "", R"(or NAME:uncompressed=PREFIX, not "a:plain=x")");
  check_refused("", "[families]\na = { prefix = 'x', compression = 'no' }", R"("auto" or "off", not "no")");
  check_refused("", "[families]\na = { prefix = 'x', compression = false }", "not true or false");
  check_refused("", "[families]\na = 'x'\nother = { compression = 'off' }", "other has no compression");
}

TEST_CASE("a flag that replaces the file's families does not end an opt-out in silence") {
  const char* file = "[families]\na = { prefix = 'x', compression = 'off' }";
  CHECK(parsed("--family a=x", file).families.at(0).compression == Compression::kOff);
  CHECK(parsed("--family b=x", file).families.at(0).compression == Compression::kOff);
  const Invocation replaced = invoke("--family b=y", file);
  CHECK(replaced.settings.families.at(0).compression == Compression::kAuto);
  REQUIRE(replaced.warnings.size() == 1);
  check_holds(replaced.warnings[0], R"(the keys "x" of a may be compressed)");
}

TEST_CASE("a reload turns compression off, for the server and for a family") {
  const Settings wanted = parsed("--compression off --family a:uncompressed=x");
  CHECK(wanted.compression == Compression::kOff);
  const Reload reload = merge_reloaded(parsed("--family a=x"), wanted);
  CHECK(reload.settings == wanted);
  CHECK(reload.needs_restart.empty());
}

TEST_CASE("a prefix that looks like a pattern gets a warning") {
  check_holds(invoke("--family s=sess:*", "").warnings.at(0), R"(the prefix "sess:*" of s is no pattern)");
}

TEST_CASE("a setting below the table of families is not taken for one") {
  check_refused("", "[families]\nmemory_limit = '4g'", "must come before");
  check_refused("", "[families]\nport = 1", "must come before");
  CHECK(invoke("", "[families]\nlisten = '0.0.0.0'").warnings.size() == 1);
  CHECK(invoke("", "[families]\nuser = 'user:'").warnings.empty());
}

}  // namespace ringcache::config
