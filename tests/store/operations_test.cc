// The corners of the commands' meaning that the model leaves out.
#include <doctest/doctest.h>

#include "store/cache.h"

namespace ringcache::store {
namespace {

template <typename Operation, typename How>
auto apply(const Cache& cache, Operation operation, const How& how) {
  Entry entry = cache.open("key");
  return operation(entry, how);
}

}  // namespace

TEST_CASE("arithmetic wraps upwards, stops at zero, and takes only numbers") {
  const Cache cache(kSmall);
  cache.set("key", "18446744073709551615");
  CHECK(apply(cache, adjust, Adjust{.delta = 3}).number == 2);
  CHECK(apply(cache, adjust, Adjust{.delta = 3, .down = true}).number == 0);
  CHECK(cache.get("key") == "0");
  cache.set("key", " 12  ");
  CHECK(apply(cache, adjust, Adjust{}).number == 13);
  for (const char* text : {"", "-1", "1x", "18446744073709551616"}) {
    cache.set("key", text);
    CHECK(apply(cache, adjust, Adjust{}).status == Status::kNotNumeric);
  }
}

TEST_CASE("a counter stays fetched unless it grows longer, as in memcached") {
  const Cache cache(kSmall);
  // Through every length, and so through several chunk sizes.
  uint64_t number = 10'000'000'000'000'000'000U;
  cache.set("key", std::to_string(number));
  cache.get("key");
  for (; number > 1; number /= 10) {
    REQUIRE(apply(cache, adjust, Adjust{.delta = number - number / 10, .down = true}).number == number / 10);
    CHECK(+cache.open("key")->fetched == 1);
  }
  apply(cache, adjust, Adjust{.delta = 9});
  CHECK(+cache.open("key")->fetched == 0);
}

TEST_CASE("one client wins the right to recache, until the item is invalidated again") {
  const Cache cache(kSmall);
  const Fetch vivify{.create_with_expiry = cache.now + 30};
  CHECK(apply(cache, fetch, vivify).won);
  CHECK_FALSE(apply(cache, fetch, vivify).won);
  CHECK(apply(cache, erase, Erase{.invalidate = true}) == Status::kOk);
  CHECK(apply(cache, fetch, Fetch{}).won);
  CHECK(apply(cache, fetch, Fetch{}).token_was_sent);

  cache.set("key", "fresh", cache.now + 30);
  CHECK_FALSE(apply(cache, fetch, Fetch{.recache_before = cache.now + 30}).won);
  CHECK(apply(cache, fetch, Fetch{.recache_before = cache.now + 31}).won);
}

TEST_CASE("an older CAS number stores only if the client accepts a stale item") {
  const Cache cache(kSmall);
  cache.write("key", "new", {.attributes = {.expiry = 5000, .cas = 10}});
  CHECK(cache.write("key", "old", {.expected_cas = 9}) == Status::kExists);
  CHECK(cache.write("key", "old", {.expected_cas = 11, .older_cas_is_stale = true}) == Status::kExists);
  CHECK(cache.write("key", "old", {.expected_cas = 9, .older_cas_is_stale = true}) == Status::kOk);
  const Attributes stored = cache.open("key")->attributes();
  CHECK(stored.stale);
  CHECK(stored.expiry == 5000);
}

TEST_CASE("a set that is too large removes the old value, and other writes leave it") {
  const Cache cache({.memory_limit = 2 * kMiB, .max_item_size = 1024});
  const std::string largest(1024 - 59 - 3, 'v');
  CHECK(cache.set("key", largest) == Status::kOk);
  CHECK(cache.write("key", largest + "v", {.mode = Write::Mode::kReplace}) == Status::kTooLarge);
  CHECK(cache.write("key", "v", {.mode = Write::Mode::kAppend}) == Status::kNotStored);
  CHECK(cache.get("key") == largest);
  CHECK(cache.set("key", largest + "v") == Status::kTooLarge);
  CHECK_FALSE(cache.get("key"));
}

TEST_CASE("a set that finds no memory removes the old value, and so does any meta set but an add") {
  using Mode = Write::Mode;
  const Cache cache({.memory_limit = 2 * kMiB, .evictions = false});
  cache.set("yek", "keeps the page used.");
  const auto old_value_survives = [&](const Write& how, size_t size) {
    REQUIRE(cache.set("key", "the old value, small") == Status::kOk);
    REQUIRE(cache.fill("filler", 3000, 1000) != 0);
    Write with_cas = how;
    if (how.expected_cas) with_cas.expected_cas = +cache.open("key")->cas;
    CHECK(cache.write("key", std::string(size, 'n'), with_cas) != Status::kOk);
    return cache.get("key").has_value();
  };
  for (const size_t size : {1500, 50'000}) {
    CAPTURE(size);
    CHECK_FALSE(old_value_survives({}, size));
    CHECK(old_value_survives({.expected_cas = 1}, size));
    CHECK(old_value_survives({.mode = Mode::kReplace}, size));
    CHECK(old_value_survives({.mode = Mode::kAppend}, size));
    CHECK(old_value_survives({.mode = Mode::kAdd, .is_meta = true}, size));
    CHECK_FALSE(old_value_survives({.expected_cas = 1, .is_meta = true}, size));
    CHECK_FALSE(old_value_survives({.mode = Mode::kAppend, .is_meta = true}, size));
  }
}

TEST_CASE("without CAS numbers every one is 0, and none matches") {
  const Cache cache({.memory_limit = 2 * kMiB, .cas = false});
  cache.set("key", "1");
  CHECK(cache.open("key")->attributes().cas == 0);
  CHECK(cache.write("key", "2", {.expected_cas = 0}) == Status::kExists);
}

}  // namespace ringcache::store
