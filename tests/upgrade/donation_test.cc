#include <sys/socket.h>
#include <unistd.h>

#include "importing/items.h"
#include "upgrade/channel.h"
#include "upgrade/receiver.h"
#include "upgrade/sender.h"

namespace ringcache::upgrade {
namespace {

using namespace std::string_literals;
using importing::Figures;
using importing::Problem;
using importing::put_in;
using importing::value_in;

Downsizing::SetLimit limit_setter(store::Store& store) {
  return [&store](size_t bytes) { return store.set_memory_limit(bytes); };
}

struct Upgrade {
  Upgrade() {
    std::array<int, 2> ends{};
    REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0);
    old_end.reset(ends[0]);
    new_end.reset(ends[1]);
  }

  Figures receive(store::Store& store) {
    Receiver receiver(std::move(new_end), store, nullptr, false, {kGiB, 8}, limit_setter(store), clock, log);
    receiver.greet([](size_t) {});
    receiver.start();
    receiver.wait_for_items([] {});
    receiver.stop();
    return receiver.figures();
  }
  Figures move(store::Store& from, store::Store& to) {
    const std::jthread donor([&] { send_items(from, clock, std::move(old_end)); });
    return receive(to);
  }
  // As a donor that has no more to say.
  void write(const std::string& bytes) const {
    REQUIRE(::write(old_end.get(), bytes.data(), bytes.size()) == static_cast<ssize_t>(bytes.size()));
    ::shutdown(old_end.get(), SHUT_WR);
  }

  ManualClock clock;
  Log log{[](std::string_view) {}};
  Fd old_end;
  Fd new_end;
};

std::string value_of(int number) {
  return std::string(number % 100 == 0 ? 200'000 + number : number % 700, 'a' + number % 26);
}

std::string little_endian(uint64_t number, size_t size) {
  return {reinterpret_cast<const char*>(&number), size};
}

std::string frame(std::initializer_list<uint64_t> head, const std::string& body = "") {
  std::string bytes = little_endian(8 * head.size(), 4) + little_endian(body.size(), 4);
  for (const uint64_t field : head) bytes += little_endian(field, 8);
  return bytes + body;
}

TEST_CASE_FIXTURE(Upgrade, "donation: every item comes over whole, and the donor's pages are freed") {
  store::Store from({.hash_seed = 1});
  store::Store to({.memory_limit = 128 * kMiB, .workers = 4, .hash_seed = 2});
  const Seconds now = clock.now();
  for (int i = 0; i < 10'000; ++i)
    put_in(from, std::to_string(i), value_of(i), now,
           {.flags = static_cast<uint32_t>(i), .expiry = now + 1 + i});
  const uint64_t cas = from.open(from.key("7"), now)->cas;
  from.flush(now, now + 5000);
  clock.advance(1000);

  const Figures figures = move(from, to);
  CHECK(figures.problem == Problem::kNone);
  CHECK(figures.copied == 9999);
  CHECK(from.used_bytes() < kMiB);
  CHECK(to.next_cas() >= from.next_cas());
  CHECK(to.pending_flush(now) == now + 5000);
  int wrong = 0;
  for (int i = 1; i < 10'000; ++i) wrong += value_in(to, std::to_string(i), now + 1) == value_of(i) ? 0 : 1;
  CHECK(wrong == 0);
  const store::Entry seventh = to.open(to.key("7"), now + 1);
  CHECK(+seventh->cas == cas);
  CHECK(seventh->flags() == 7);
  CHECK(+seventh->expiry == now + 8);
}

TEST_CASE_FIXTURE(Upgrade, "concurrent: a key that is asked for is here when its job ends, on any lane") {
  const store::Options options{.memory_limit = 128 * kMiB, .workers = 4, .hash_seed = 1};
  store::Store from(options);
  store::Store to(options);
  constexpr int kItems = 20'000;
  for (int i = 0; i < kItems; ++i) put_in(from, std::to_string(i), value_of(i), clock.now());
  const std::jthread donor([&] { send_items(from, clock, std::move(old_end)); });
  Receiver receiver(std::move(new_end), to, nullptr, false, {kGiB, 8}, limit_setter(to), clock, log);
  Sleeper sleeper;
  receiver.greet([&](size_t) { sleeper.wake(); });
  int wrong = 0;
  for (int i = 0; i < kItems; i += 7) {
    const std::string key = std::to_string(i);
    const auto job = receiver.fetch(0, {.key = key}, 0);
    if (i == 0) receiver.start();
    for (bool has_ended = false; !has_ended;) {
      sleeper.sleep_for({}, std::chrono::seconds(10));
      receiver.import().mailboxes[0].take_each([&](importing::Job&) { has_ended = true; });
    }
    wrong += value_in(to, key, clock.now()) == value_of(i) ? 0 : 1;
  }
  receiver.wait_for_items([] {});
  receiver.stop();
  CHECK(wrong == 0);
  CHECK(receiver.figures().copied == kItems);
}

TEST_CASE_FIXTURE(Upgrade,
                  "donation: each key is ordered on its own lane, and the donor's memory is withheld") {
  constexpr Nanos kTimeout = 60 * kSecond;
  constexpr size_t kKeys = 64;
  store::Store to({.memory_limit = 64 * kMiB, .workers = 2, .hash_seed = 1});
  Channel first(std::move(old_end), kTimeout);
  first.send(Greeting{.next_cas = 1,
                      .memory_limit = 64 * kMiB,
                      .most_lanes = 2,
                      .hash_check = to.key(kHashCheckKey).hash},
             {});
  Receiver receiver(std::move(new_end), to, nullptr, false, {kGiB, 8}, limit_setter(to), clock, log);
  receiver.greet([](size_t) {});
  for (size_t i = 0; i < kKeys; ++i) {
    const std::string key = std::to_string(i);
    receiver.fetch(0, {.key = key}, 0);
  }
  receiver.start();
  Order order;
  first.receive(order);
  REQUIRE(order.lanes == 2);
  Channel second(std::move(first.receive_sockets(1).at(0)), kTimeout);
  first.send(Agreement{2}, {});
  size_t on_own_lane = 0;
  for (size_t lane = 0; lane < 2; ++lane) {
    for (std::string_view keys = (lane == 0 ? first : second).receive(order); !keys.empty();) {
      const std::string_view key = keys.substr(1, static_cast<uint8_t>(keys[0]));
      on_own_lane += store::shard_bits(to.key(key).hash) % 2 == lane ? 1 : 0;
      keys.remove_prefix(1 + key.size());
    }
  }
  CHECK(on_own_lane == kKeys);

  // At most two orders are under way, so the third shows that the first delivery has been read.
  for (int i = 0; i < 2; ++i) first.send(Delivery{.is_last = 1, .resident_bytes = 64 * kMiB}, {});
  for (int i = 0; i < 2; ++i) first.receive(order);
  for (int i = 0; i < 20'000; ++i) put_in(to, std::to_string(i), std::string(1000, 'v'), clock.now());
  CHECK(to.used_bytes() <= 16 * kMiB);
}

TEST_CASE_FIXTURE(Upgrade, "donation: a full cache that may not evict comes over whole") {
  store::Options options{.memory_limit = 32 * kMiB, .workers = 2, .evictions = false, .hash_seed = 1};
  store::Store from(options);
  SUBCASE("with its seed") {}
  SUBCASE("with another, as from release 1.1.0") { options.hash_seed = 2; }
  store::Store to(options);
  uint64_t stored = 0;
  for (int i = 0; i < 60'000; ++i) {
    const std::string key = std::to_string(i);
    stored += from.open(from.key(key), clock.now()).put({}, {std::string(i * 7919 % 2000, 'v')}) ==
              store::Status::kOk;
  }
  REQUIRE(stored < 40'000);
  CHECK(move(from, to).copied == stored);
}

TEST_CASE_FIXTURE(Upgrade, "donation: a smaller cache that may not evict is filled") {
  store::Store from({.evictions = false});
  store::Store to({.memory_limit = 8 * kMiB, .evictions = false});
  for (int i = 0; i < 40'000; ++i) put_in(from, std::to_string(i), std::string(1000, 'x'), clock.now());
  CHECK(move(from, to).copied > 6000);
  CHECK(to.used_bytes() <= 8 * kMiB);
}

TEST_CASE("an upgrade's clients leave the old process its memory, and imports may take that") {
  store::Store store({.memory_limit = 16 * kMiB, .evictions = false});
  store.set_memory_ceiling(4 * kMiB);
  int stored = 0;
  const auto fill = [&] {
    while (store.open(store.key(std::to_string(stored)), 1).put({}, {std::string(1000, 'v')}) ==
           store::Status::kOk)
      ++stored;
  };
  const store::Store::Overdraft overdraft(store);
  std::thread(fill).join();
  CHECK(!store.set_memory_limit(12 * kMiB));
  CHECK(store.used_bytes() > 3 * kMiB);
  CHECK(store.used_bytes() <= 4 * kMiB);
  fill();
  CHECK(store.used_bytes() > 16 * kMiB);
  CHECK(store.used_bytes() < 19 * kMiB);
}

TEST_CASE_FIXTURE(Upgrade, "donation: a smaller cache gets the items that were read") {
  store::Store from({});
  store::Options options{.memory_limit = 8 * kMiB};
  SUBCASE("as the donor chooses, if the cache cannot grow") {}
  SUBCASE("as it chooses itself, once all have come") { options.most_memory = 64 * kMiB; }
  store::Store to(options);
  for (int i = 0; i < 40'000; ++i) put_in(from, std::to_string(i), std::string(1000, 'x'), clock.now());
  for (int i = 0; i < 40'000; i += 10) from.open(from.key(std::to_string(i)), clock.now()).note_hit();
  const Figures figures = move(from, to);
  CHECK(figures.copied + figures.left_out == 40'000);
  int kept = 0;
  for (int i = 0; i < 40'000; i += 10) kept += value_in(to, std::to_string(i), clock.now()) ? 1 : 0;
  CHECK(kept == 4000);
  CHECK(to.memory_limit() == 8 * kMiB);
  CHECK(to.usage(clock.now()).total.used_bytes <= 8 * kMiB);
}

TEST_CASE("downsizing: the items of clients go last, and a limit that the operator sets stands") {
  ManualClock clock;
  store::Store store({.memory_limit = 8 * kMiB, .most_memory = 64 * kMiB});
  bool is_resized = false;
  Downsizing downsizing(store, clock,
                        [&](size_t bytes) { return !is_resized && store.set_memory_limit(bytes); });
  REQUIRE(downsizing.begin(64 * kMiB));
  constexpr uint64_t kFirstNewCas = 1'000'000;
  store.set_next_cas(kFirstNewCas);
  const std::string value(1000, 'x');
  for (int i = 0; i < 12'000; ++i) {
    put_in(store, std::to_string(i), value, clock.now(), {.cas = 1});
    store.open(store.key(std::to_string(i)), clock.now()).note_hit();
  }
  put_in(store, "unread", value, clock.now());
  SUBCASE("without a resize") {
    CHECK(downsizing.make_fit(kFirstNewCas) > 4000);
    CHECK(value_in(store, "unread", clock.now()) == value);
  }
  SUBCASE("with one") {
    is_resized = true;
    CHECK(downsizing.make_fit(kFirstNewCas) == 0);
  }
  downsizing.finish();
  CHECK(store.memory_limit() == (is_resized ? 64 : 8) * kMiB);
}

TEST_CASE_FIXTURE(Upgrade,
                  "donation: a smaller cache with a reserve counts what it leaves out of release 1.1.0's") {
  constexpr int kItems = 12'000;
  store::FamilyRule rule{.name = "kept", .prefixes = {"1"}};
  rule.reserve.bytes = 4 * kMiB;
  store::Store to({.memory_limit = 8 * kMiB, .most_memory = 64 * kMiB, .families = {rule}});
  std::string records;
  for (int i = 0; i < kItems; ++i) {
    const std::string key = std::to_string(i);
    records.append(bytes_of(
        snapshot::RecordHeader{.cas = 1, .value_size = 1000, .key_size = static_cast<uint8_t>(key.size())}));
    records.append(key).append(1000, 'x');
  }
  const std::string frames = frame({1000, kItems, 64 * kMiB, 13 * kMiB, 0}) + frame({1, 1, 0, 0}, records);
  const std::jthread donor([&] { write(frames); });
  const Figures figures = receive(to);
  CHECK(figures.left_out > 4000);
  CHECK(figures.copied == kItems - figures.left_out);
  CHECK(figures.copied == to.usage(clock.now()).total.items);
  CHECK(to.family_usage(clock.now()).at(0).items == 3111);
}

// Later releases must go on reading these bytes.
TEST_CASE_FIXTURE(Upgrade, "donation: the frames of version 1") {
  const std::string record = little_endian(42, 8) + little_endian(5, 4) + little_endian(9, 4) +
                             little_endian(0, 4) + little_endian(clock.now(), 4) + "\3\0keyvalue"s;
  const std::string greeting = frame({1000, 1, 64 * kMiB, kMiB, 0});
  store::Store to({});
  SUBCASE("as they are") {
    write(greeting + frame({1, 1, 0, 0}, record));
    CHECK(receive(to).problem == Problem::kNone);
  }
  SUBCASE("with a field that is not known") {
    write(greeting + frame({1, 1, 0, 0, 12345}, record));
    CHECK(receive(to).problem == Problem::kNone);
  }
  SUBCASE("from a donor that dies") {
    write(greeting + frame({1, 0, 0, 0}, record) + frame({1, 0, 0, 0}, record).substr(0, 50));
    CHECK(receive(to).problem == Problem::kUnreachable);
  }
  SUBCASE("followed by a bad record") {
    write(greeting + frame({1, 0, 0, 0}, record) + frame({1, 1, 0, 0}, record.substr(0, 30)));
    CHECK(receive(to).problem == Problem::kUnreachable);
  }
  CHECK(value_in(to, "key", clock.now()) == "value");
  CHECK(to.next_cas() == 1000);
}

}  // namespace
}  // namespace ringcache::upgrade
