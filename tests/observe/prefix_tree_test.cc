#include "observe/prefix_tree.h"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <random>

namespace ringcache::observe {
namespace {

// The families of 2,000 keys of each pattern, whose {0} is a number and whose {1} is a token.
std::string families_of(std::initializer_list<std::string_view> patterns) {
  PrefixTree tree;
  std::mt19937_64 dice(1);
  for (int number = 0; number < 2000; ++number) {
    for (const std::string_view pattern : patterns)
      tree.add(fmt::format(fmt::runtime(pattern), number, fmt::format("{:x}", dice())), {1, 100});
  }
  std::string text;
  for (const FamilyRow& row : tree.families())
    text += fmt::format("{}={:.0f} ", row.name, row.counts[kFamilyItems] / 2000);
  return text;
}

TEST_CASE("prefix tree: a family is a key's first word") {
  CHECK(families_of({"user:{0}:profile", "user_cart:{1}", "views/a/{1}"}) ==
        "user=1 user_cart=1 views=1 other=0 ");
  CHECK(families_of({"{1}", "{0}", "key{0}", "sess_{1}"}) == "key=1 sess=1 other=2 ");
  CHECK(families_of({"s3:{1}", "db1:{0}", "fam1:{0}", "fam2:{0}", "user{0}:name"}) ==
        "db1=1 fam1=1 fam2=1 s3=1 user=1 other=0 ");
  CHECK(families_of({"other:{0}", "a:{0}", "", ":", "::", ":1:", "a:", "1:1:1"}) == ":=2 a=2 other=4 ");
}

TEST_CASE("prefix tree: it sees through a name that most keys share, and through Django's version") {
  CHECK(families_of({"app:cart:{0}", "app:user:{1}:name"}) == "app:cart=1 app:user=1 other=0 ");
  CHECK(families_of({"app:v2:cart:{0}", "app:v2:user:{0}"}) == "app:v2:cart=1 app:v2:user=1 other=0 ");
  CHECK(families_of({"app:views/{0}", "app:users/{0}/a"}) == "app:users=1 app:views=1 other=0 ");
  CHECK(families_of({":1:cart:{0}", ":2:cart:{0}", ":1:user:{0}"}) == "cart=2 user=1 other=0 ");
  CHECK(families_of({"shop:1:cart:{0}", "shop:1:user:{0}"}) == "shop:1:cart=1 shop:1:user=1 other=0 ");
}

TEST_CASE("prefix tree: one hot key is no family") {
  PrefixTree tree;
  for (int number = 0; number < 5000; ++number) {
    tree.add(fmt::format("user:u{}:name", number), {1, 100});
    tree.add("user:u7:name", {0, 0, 1});
  }
  const std::vector<FamilyRow> rows = tree.families();
  REQUIRE(rows.size() == 2);
  CHECK(rows[0].name == "user");
  CHECK(rows[0].counts == FamilyCounts{5000, 500'000, 5000});
}

TEST_CASE("prefix tree: a new flood keeps its counts on a server that has long been busy") {
  PrefixTree tree;
  tree.add("old:1", {0, 0, 0, 0, 1e9});
  for (int number = 0; number < 10'000; ++number)
    tree.add(fmt::format("flood:u{}:data", number), {0, 0, 0, 0, 1});
  tree.add("flood:1", {1});
  CHECK(tree.families()[0].counts[kFamilyStores] == 10'000);
}

TEST_CASE("prefix tree: a family that comes late among countless prefixes is found") {
  PrefixTree tree;
  std::mt19937_64 dice(1);
  const auto word = [&] {
    std::string letters(8, 'a');
    for (char& letter : letters) letter = static_cast<char>('a' + dice() % 26);
    return letters;
  };
  for (int number = 0; number < 200'000; ++number)
    tree.add(number >= 100'000 && number % 5 == 0 ? "late:x" : word() + ":x", {1});
  const std::vector<FamilyRow> rows = tree.families();
  REQUIRE(rows.size() == 2);
  CHECK(rows[0].counts[kFamilyItems] == doctest::Approx(20'000).epsilon(0.02));
}

}  // namespace
}  // namespace ringcache::observe
