// What a sound snapshot carries over.
#include "process/small_file.h"
#include "snapshot/caches.h"

namespace ringcache::snapshot {
namespace {

TEST_CASE("values of every size come back under other shards, threads and seeds") {
  Cache before({.workers = 4, .hash_seed = 1});
  Contents all = before.fill("small", 5000, 40);
  for (const size_t size : {0, 1, 2000, 2048, 16'384, 16'385, 262'000, 262'090, 262'144, 1'000'000}) {
    all.merge(before.fill(fmt::format("size{}-", size), 3, size));
  }
  all.merge(before.fill(std::string(249, 'k'), 1, 5));
  all.merge(before.fill(std::string("\0\r\n \xff", 5), 1, 5));
  const std::string bytes = before.save(3);
  for (const unsigned threads : {1, 5}) {
    Cache after({.memory_limit = 16 * threads * kMiB, .workers = threads, .hash_seed = 2});
    CHECK(after.load(bytes, threads).loaded == all.size());
    CHECK((after.contents() == all));
    CHECK(after.store.usage(after.clock.now()).items_stored == 0);
  }
}

// The fixture is the snapshot of a cache filled by this function, and must never be made anew.
void fill_like_fixture(Cache& cache) {
  const Seconds now = cache.clock.now();
  cache.set("plain", "value", {.cas = 11});
  cache.set("empty", "", {.cas = 12});
  cache.set("marked", "x", {0xfedcba98, now + 1000, 13, true, true, true, false, store::History{2, false}});
  cache.set("large", value_for("large", 3000), {.cas = 14});
  cache.open("marked").restore_access(now - 50, true);
  cache.store.set_next_cas(5000);
}

TEST_CASE("all that an item knows comes back, from this version and from version 1") {
  std::string bytes;
  SUBCASE("written now") {
    Cache before;
    fill_like_fixture(before);
    bytes = before.save();
  }
  SUBCASE("the fixture") { bytes = process::read_small_file(RINGCACHE_FIXTURE); }
  Cache after;
  const Seconds saved_at = after.clock.now();
  after.clock.advance(100'000);
  CHECK(after.load(bytes).loaded == 4);
  CHECK((after.contents() ==
         Contents{{"plain", "value"}, {"empty", ""}, {"marked", "x"}, {"large", value_for("large", 3000)}}));
  CHECK(after.store.next_cas() == 5000);

  const store::Item plain = after.open("plain").item();
  CHECK(
      (plain.cas == 11 && plain.expiry == store::kNever && plain.last_access(after.clock.now()) == saved_at));
  CHECK_FALSE((plain.has_flags || plain.stale || plain.token_sent || plain.binary_key || plain.fetched));
  const store::Entry marked = after.open("marked");
  CHECK(marked->flags() == 0xfedcba98);
  CHECK((marked->cas == 13 && marked->expiry == saved_at + 1000 &&
         marked->last_access(marked.now()) == saved_at - 50));
  CHECK((marked->stale && marked->token_sent && marked->binary_key && marked->fetched));
  CHECK(after.store.history_of(marked.item()).reads == 2);
  CHECK_FALSE(after.store.history_of(marked.item()).is_recent_write);
  CHECK(after.store.history_of(plain).is_recent_write);
}

TEST_CASE("being stale and having a client that recaches it come back each on its own") {
  Cache before, after;
  before.set("unclaimed", "v", {.stale = true});
  before.set("placeholder", "", {.token_sent = true});
  REQUIRE(after.load(before.save()).loaded == 2);
  const store::Item unclaimed = after.open("unclaimed").item();
  CHECK((unclaimed.stale && !unclaimed.token_sent));
  const store::Item placeholder = after.open("placeholder").item();
  CHECK((!placeholder.stale && placeholder.token_sent));
}

TEST_CASE("time passes while the server is down, and no clock lengthens a life") {
  Cache before, after;
  before.set("brief", "v", {.expiry = before.clock.now() + 10});
  before.set("long", "v", {.expiry = before.clock.now() + 100});
  Seconds left = 100;
  SUBCASE("ten seconds later") {
    after.clock.advance(10'000);
    left = 90;
  }
  SUBCASE("the wall clock was stepped while the first server ran") {
    before.clock.step_wall(5'000'000);
    after.clock.advance(5'030'000);
    left = 70;
  }
  SUBCASE("it was stepped as the second started") {
    after.clock.step_wall(40'000);
    left = 60;
  }
  SUBCASE("it was set back in between") { after.clock.advance(-500'000); }
  const Tally tally = after.load(before.save());
  CHECK(after.open("long")->expiry - after.clock.now() == left);
  CHECK(tally.expired == (left <= 90 ? 1 : 0));
}

TEST_CASE("flushes hold") {
  Cache before, after;
  const Seconds now = before.clock.now();
  before.set("flushed", "v");
  before.store.flush(now, now);
  before.set("doomed", "v");
  before.store.flush(now, now + 60);
  const std::string bytes = before.save();
  SUBCASE("one that is due after the restart") {
    after.clock.advance(59'000);
    after.load(bytes);
    CHECK((after.contents() == Contents{{"doomed", "v"}}));
    after.clock.advance(1000);
  }
  SUBCASE("one that fell due in between") {
    after.clock.advance(60'000);
    CHECK(after.load(bytes).expired == 1);
  }
  CHECK(after.contents().empty());
}

TEST_CASE("no CAS number is given out twice, even across a run with -C") {
  Cache first, second({.cas = false}), third;
  first.set("key", "v");
  const uint64_t old = first.open("key")->cas;
  second.load(first.save());
  CHECK(uint64_t{second.open("key")->cas} == 0);
  third.load(second.save());
  CHECK(uint64_t{third.open("key")->cas} > old);
}

TEST_CASE("a smaller -I leaves out only what exceeds it") {
  Cache before, after({.max_item_size = 4 * kKiB});
  const Contents small = before.fill("small", 10, 4000);
  for (const size_t size : {4090, 5000, 500'000}) before.fill(fmt::format("large{}-", size), 2, size);
  const Tally tally = after.load(before.save());
  CHECK((after.contents() == small));
  CHECK((tally.too_large == 6 && tally.damaged == 0));
}

TEST_CASE("a smaller -m keeps the hottest, and fills up with the rest") {
  store::Options options;
  SUBCASE("adaptive") {}
  SUBCASE("LRU") { options.policy = store::PolicyKind::kLru; }
  SUBCASE("-M") { options.evictions = false; }
  Cache before(options);
  Contents hot;
  for (int round = 0; round < 10; ++round) {
    before.fill(fmt::format("cold{}-", round), 2000, 900);
    hot.merge(before.fill(fmt::format("hot{}-", round), 500, 900));
  }
  before.clock.advance(30'000);
  for (const auto& [key, value] : hot) before.open(key).note_hit();
  // These are the hottest of all, but will have expired, and must not take up the budget.
  for (const auto& [key, value] : before.fill("brief", 5000, 900, {.expiry = before.clock.now() + 5})) {
    for (int i = 0; i < 3; ++i) before.open(key).note_hit();
  }

  options.memory_limit = 8 * kMiB;
  Cache after(options);
  after.clock.advance(40'000);
  const Tally tally = after.load(before.save());
  const Contents kept = after.contents();
  CHECK(is_within(hot, kept));
  CHECK(kept.size() * 900 > options.memory_limit * 3 / 4);
  CHECK(tally.loaded == kept.size());
  CHECK(tally.no_room == 25'000 - kept.size());
  CHECK(tally.expired == 5000);
}

TEST_CASE("a full cache comes back nearly whole under the same -m") {
  Cache before({.memory_limit = 8 * kMiB}), after({.memory_limit = 8 * kMiB, .hash_seed = 7});
  before.fill("key", 30'000, 400);
  const Contents held = before.contents();
  CHECK(after.load(before.save()).loaded >= held.size() * 99 / 100);
  CHECK(is_within(after.contents(), held));
}

}  // namespace
}  // namespace ringcache::snapshot
