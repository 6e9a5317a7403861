#include "importing/importer.h"

#include "importing/items.h"

namespace ringcache::importing {
namespace {

using enum Importer::Result;

struct Offers {
  Importer::Result offer(std::string_view key, std::string_view value = "old", uint32_t expiry = 0) {
    const snapshot::Record record{{.cas = 77,
                                   .value_size = static_cast<uint32_t>(value.size()),
                                   .expiry = expiry,
                                   .key_size = static_cast<uint8_t>(key.size())},
                                  key,
                                  value};
    return importer.import(store.key(key), record, 0);
  }
  bool lacks(std::string_view key) const { return importer.lacks(store.key(key), clock.now()); }

  ManualClock clock;
  store::Store store{{.max_item_size = 4 * kKiB}};
  Importer importer{store, clock};
};

TEST_CASE_FIXTURE(Offers,
                  "importer: an item comes with its CAS number, and never replaces one that is here") {
  CHECK(lacks("a"));
  CHECK(offer("a") == kStored);
  CHECK(!lacks("a"));
  CHECK(+store.open(store.key("a"), clock.now())->cas == 77);
  CHECK(offer("a", "older") == kOutdated);
  CHECK(value_in(store, "a", clock.now()) == "old");
  CHECK(offer("expired", "old", clock.now()) == kOutdated);
}

TEST_CASE_FIXTURE(Offers, "importer: a settled key or prefix does not come back") {
  importer.settle(store.key("a").hash);
  importer.settle_prefix("cart:");
  CHECK(!lacks("a"));
  CHECK(offer("a") == kOutdated);
  CHECK(offer("cart:1") == kOutdated);
  CHECK(offer("cart") == kStored);
}

TEST_CASE_FIXTURE(Offers, "importer: an item that is too large is not asked for again") {
  CHECK(offer("a", std::string(5000, 'x')) == kLeftOut);
  CHECK(!lacks("a"));
}

TEST_CASE_FIXTURE(Offers, "importer: a flush holds for what is still to come, from its time on") {
  store.flush(clock.now(), clock.now() + 10);
  CHECK(offer("early") == kStored);
  SUBCASE("at its time") { clock.advance(10'000); }
  SUBCASE("replaced by one that is due") { store.flush(clock.now(), clock.now()); }
  SUBCASE("and a later one does not undo it") {
    clock.advance(10'000);
    store.flush(clock.now(), clock.now() + 100);
  }
  CHECK(offer("late") == kOutdated);
  CHECK(!value_in(store, "early", clock.now()));
}

TEST_CASE_FIXTURE(Offers, "importer: too many prefixes end the copy") {
  for (int i = 0; i < 1024; ++i) importer.settle_prefix(std::to_string(i) + ":");
  CHECK(offer("a") == kStored);
  importer.settle_prefix("b");
  CHECK(offer("b") == kOutdated);
  CHECK(importer.is_closed(clock.now()));
}

TEST_CASE("settled keys: each that was added is found, and no other") {
  SettledKeys keys;
  const store::Hasher hasher(1);
  for (int round = 0; round < 2; ++round) {
    for (int i = 0; i < 100'000; i += 2) keys.add(hasher(std::to_string(i)));
  }
  CHECK(keys.size() == 50'000);
  int wrong = 0;
  for (int i = 0; i < 100'000; ++i) wrong += keys.contains(hasher(std::to_string(i))) == (i % 2 == 0) ? 0 : 1;
  CHECK(wrong == 0);
}

}  // namespace
}  // namespace ringcache::importing
