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

TEST_CASE("a family needs a plain name and a prefix of its own") {
  for (const char* entry : {"a", "a=", "=a", "other=a", "a\"b=c", "a=x,y", "a=x,b=x"})
    check_refused(fmt::format("--family {}", entry), "", "NAME=PREFIX");
  for (const char* entry : {"a = 1", "a = ''", "a = 'x,b=y'", "'a b' = 'x'", "a = { b = 'c' }"})
    check_refused("", fmt::format("[families]\n{}", entry), "NAME=PREFIX");
}

TEST_CASE("a setting below the table of families is not taken for one") {
  check_refused("", "[families]\nmemory_limit = '4g'", "must come before");
  check_refused("", "[families]\nport = 1", "must come before");
  CHECK(invoke("", "[families]\nlisten = '0.0.0.0'").warnings.size() == 1);
  CHECK(invoke("", "[families]\nuser = 'user:'").warnings.empty());
}

}  // namespace ringcache::config
