#include "store/packing.h"

#include <doctest/doctest.h>
#include <fmt/format.h>

#include "compression/packer.h"

namespace ringcache::compression {
namespace {

// A learner and a packer that the test drives itself, with no thread.
struct Bench : store::Cache {
  static constexpr size_t kItems = 300;
  static constexpr size_t kValueSize = 400;

  Bench() : Cache({.memory_limit = 8 * kMiB, .hash_seed = 1}) {}

  static std::string key_of(uint64_t kind, size_t number) { return fmt::format("{}:{}", kind, number); }
  void add(uint64_t kind, size_t count = kItems) const {
    for (size_t number = 0; number < count; ++number)
      set(key_of(kind, number), codec::text(kValueSize, number, kind));
  }
  // Also checks the values, without counting as a read.
  size_t packed_of(uint64_t kind, size_t count = kItems) {
    store::AnyFormReader reader(store);
    size_t packed = 0;
    for (size_t number = 0; number < count; ++number) {
      const store::Entry entry = open(key_of(kind, number));
      REQUIRE(static_cast<bool>(entry));
      REQUIRE(reader.value_of(entry.view()) == codec::text(kValueSize, number, kind));
      packed += entry->packed;
    }
    return packed;
  }

  void set_rules(const std::vector<store::FamilyRule>& families) {
    rules = std::make_shared<const Rules>(true, families);
  }
  void learn() {
    learner.follow(rules, now);
    learner.run_trial(*rules, true, now);
  }
  void pack(bool is_urgent = true) {
    REQUIRE(learner.choice().encoding != nullptr);
    run({.rules = *rules, .choice = learner.choice(), .is_urgent = is_urgent, .now = now});
  }
  void run(const Packer::Task& task) {
    for (packer.start_lap_over_all(); packer.sweep().is_due();) packer.pack_some(task);
  }
  std::vector<codec::Dictionaries::Numbered> dictionaries() { return store.packing().dictionaries().list(); }

  std::shared_ptr<const Rules> rules = std::make_shared<const Rules>(true, std::vector<store::FamilyRule>{});
  HotValues hot{store.memory_limit()};
  Savings savings{store.packing()};
  Learner learner{store, savings};
  Packer packer{store, hot, &savings, 0, 1};
};

}  // namespace

TEST_CASE_FIXTURE(Bench, "no dictionary is learnt from random values, or while the cache has room") {
  for (size_t number = 0; number < kItems; ++number) set(key_of(9, number), store::pattern(1000, number));
  learn();
  CHECK(dictionaries().empty());
  add(0, 3000);
  learner.run_trial(*rules, false, now);
  CHECK(dictionaries().empty());
  CHECK(store::PackingState::size_after(store.packing().expected_savings(), kValueSize) < kValueSize / 2);
}

TEST_CASE_FIXTURE(Bench, "a new dictionary is taken when the kind of values changes, and only then") {
  add(0, 3000);
  learn();
  learn();
  CHECK(learner.dictionaries_learnt() == 1);
  pack();
  CHECK(packed_of(0, 3000) == 3000);

  add(1, 3000);
  learn();
  CHECK(learner.dictionaries_learnt() == 2);
  pack();
  CHECK(packed_of(1, 3000) == 3000);
  CHECK(usage().packed.bytes_saved > usage().packed.plain_bytes / 2);

  learner.tidy(true, now);
  CHECK(dictionaries().size() == 2);
  for (size_t number = 0; number < 3000; ++number) open(key_of(0, number)).remove();
  learner.tidy(true, now);
  CHECK(dictionaries().size() == 1);
}

TEST_CASE_FIXTURE(Bench, "learning goes on through more kinds of values than there are numbers") {
  constexpr uint64_t kKinds = codec::kMostDictionaries + 3;
  for (uint64_t kind = 0; kind < kKinds; ++kind) {
    add(kind);
    learn();
    REQUIRE(learner.dictionaries_learnt() == kind + 1);
    learner.tidy(true, now);
    pack();
    learner.tidy(true, now);
  }
  for (uint64_t kind = 0; kind < kKinds; ++kind) CHECK(packed_of(kind) > 0);
}

TEST_CASE_FIXTURE(Bench, "a flush drops every dictionary, and none from before it packs a later value") {
  add(0, 3000);
  learn();
  pack();
  store.flush(now, now);
  add(0);
  pack();
  CHECK(packed_of(0) == 0);
  settle();
  CHECK_FALSE(learner.tidy(true, now));
  CHECK(dictionaries().empty());
  CHECK(learner.choice().encoding == nullptr);
}

TEST_CASE_FIXTURE(Bench,
                  "the values of a family that opts out are neither packed nor taken into a dictionary") {
  set_rules({{.name = "own", .prefixes = {"1:"}, .may_be_packed = false}});
  add(0, 3000);
  add(1, 3000);
  learn();
  pack();
  CHECK(packed_of(0) == kItems);
  CHECK(packed_of(1) == 0);
  const std::string_view learnt = dictionaries().at(0).dictionary->bytes();
  for (uint64_t seed = 0; seed < 100; ++seed) CHECK(learnt.find(codec::text(8, seed, 1)) == learnt.npos);
}

TEST_CASE_FIXTURE(Bench, "a family that opts out later becomes plain, and leaves nothing in any dictionary") {
  add(0, 3000);
  add(1, 3000);
  learn();
  pack();
  REQUIRE(packed_of(1, 3000) == 3000);

  set_rules({{.name = "own", .prefixes = {"1:"}, .may_be_packed = false}});
  CHECK(learner.follow(rules, now));
  CHECK_FALSE(learner.follow(rules, now));
  CHECK(learner.choice().encoding == nullptr);
  SUBCASE("with a new dictionary at once") {}
  SUBCASE("the other values stay packed while there is no new dictionary") {
    run({.rules = *rules, .choice = learner.choice(), .packs_plain = false, .now = now});
    CHECK(packed_of(0, 3000) == 3000);
    CHECK(packed_of(1, 3000) == 0);
  }
  learn();
  pack();
  learner.tidy(true, now);
  CHECK(packed_of(0, 3000) == 3000);
  CHECK(packed_of(1, 3000) == 0);
  CHECK(learner.choice().withdrawn.none());
  REQUIRE(dictionaries().size() == 1);
  const std::string_view learnt = dictionaries().at(0).dictionary->bytes();
  for (uint64_t seed = 0; seed < 100; ++seed) CHECK(learnt.find(codec::text(8, seed, 1)) == learnt.npos);
}

TEST_CASE("new rules exclude more if any key that could be packed no longer can") {
  using Families = std::vector<store::FamilyRule>;
  const auto excludes_more = [](const Families& before, const Families& after) {
    return Rules(true, after).exclude_more_than(Rules(true, before));
  };
  const store::FamilyRule secret{.name = "secret", .prefixes = {"s:"}, .may_be_packed = false};
  const store::FamilyRule open{.name = "open", .prefixes = {"s:open:"}};
  const store::FamilyRule rest{.name = "other", .may_be_packed = false};
  CHECK(excludes_more({}, {secret}));
  CHECK(excludes_more({secret}, {secret, rest}));
  CHECK(excludes_more({secret, open}, {secret}));
  CHECK_FALSE(excludes_more({secret}, {secret, open}));
  CHECK_FALSE(excludes_more({secret, rest}, {secret}));
  CHECK_FALSE(excludes_more({secret, open}, {}));
}

TEST_CASE_FIXTURE(Bench, "counters and items that are read often stay plain") {
  add(0, 3000);
  set("counter", fmt::format("{:<101}", 7));
  for (int round = 0; round < 3; ++round, ++now) pass("0:", 10);
  learn();
  SUBCASE("while there is some room") { pack(false); }
  SUBCASE("when evictions are near") { pack(true); }
  CHECK(packed_of(0, 10) == 0);
  CHECK(packed_of(0) == kItems - 10);
  CHECK_FALSE(open("counter")->packed);
}

TEST_CASE_FIXTURE(Bench, "a hot value is made plain again only if there is room for it") {
  add(0, 3000);
  learn();
  pack();
  for (const bool has_room : {false, true}) {
    packer.unpack(store.key(key_of(0, 0)).hash, now, [&](std::string_view, size_t) { return has_room; });
    CHECK(packed_of(0, 1) == (has_room ? 0 : 1));
  }
  CHECK(packer.values_unpacked() == 1);
}

}  // namespace ringcache::compression
