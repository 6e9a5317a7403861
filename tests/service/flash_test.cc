// What the flash tier promises, one case at a time.
#include <doctest/doctest.h>

#include "service/flash_world.h"

namespace ringcache::sim {
namespace {

using tiering::Health;

std::string key_of(size_t number) { return fmt::format("{:020}", number); }
std::string value_of(size_t number, size_t size) { return Dice(number).letters(size); }
std::string set_of(size_t number, size_t size, int ttl = 0) {
  return fmt::format("set {} 0 {} {}\r\n{}\r\n", key_of(number), ttl, size, value_of(number, size));
}
std::string hit_of(size_t number, size_t size) {
  return fmt::format("VALUE {} 0 {}\r\n{}\r\n", key_of(number), size, value_of(number, size));
}

struct Filled : FlashWorld {
  explicit Filled(const Setup& setup = {}, const tiering::Options& options = {})
      : FlashWorld(setup, options) {}

  // These two return how many of the keys were stored, and are served.
  size_t store(size_t first, size_t end, size_t size, int ttl = 0) {
    size_t stored = 0;
    for (size_t number = first; number < end; ++number)
      stored += client.ask(set_of(number, size, ttl)) == "STORED\r\n";
    return stored;
  }
  size_t serves(size_t first, size_t end, size_t size) {
    size_t hits = 0;
    for (size_t number = first; number < end; ++number) {
      const std::string reply = client.ask("get " + key_of(number) + "\r\n");
      expect(reply == "END\r\n" || reply == hit_of(number, size) + "END\r\n", "a value is wrong");
      hits += reply != "END\r\n";
    }
    return hits;
  }
  // The first keys, of 4,000 bytes, and then enough others to push them out of the write buffer.
  void put_on_device(size_t count) {
    tier().set_item_age(0);
    for (const auto& [first, end] : {std::pair<size_t, size_t>{0, count}, {1'000'000, 1'000'300}}) {
      store(first, end, 4000);
      pass(1000);
      let_tier_work();
    }
    tier().set_item_age(tiering::Options::kNoAge);
    REQUIRE(usage().flash.items == count + 300);
  }

  Client client{*this};
};

TEST_CASE("flash: nothing is evicted while the file has room") {
  for (const size_t size : {600, 4000, 100'000, 1'000'000}) {
    CAPTURE(size);
    Filled world;
    const size_t count = 20 * kMiB / size;
    CHECK(world.store(0, count, size) == count);
    CHECK(world.serves(0, count, size) == count);
    CHECK(world.usage().flash.items > count / 2);
  }
}

TEST_CASE_FIXTURE(Filled, "flash: small items are not evicted for values that can move") {
  store(0, 30'000, 50);
  store(30'000, 34'000, 4000);
  CHECK(serves(0, 30'000, 50) == 30'000);
}

TEST_CASE_FIXTURE(Filled, "flash: a full file loses its oldest values, and nothing is written twice") {
  CHECK(store(0, 20'000, 4000) == 20'000);
  CHECK(serves(16'500, 20'000, 4000) == 3500);
  CHECK(serves(0, 5000, 4000) < 100);
  CHECK(tier().figures().reclaims.values_rescued == 0);
  CHECK(reads().damaged == 0);
  const uint64_t misses = reads().misses;
  CHECK(misses > 4500);
  serves(0, 5000, 4000);
  serves(30'000, 31'000, 4000);
  CHECK(reads().misses == misses);
}

TEST_CASE_FIXTURE(Filled, "flash: new values go on moving during a compaction, which loses nothing") {
  Dice dice(1);
  const auto rescued = [&] { return tier().figures().reclaims.values_rescued.get(); };
  store(0, 5000, 4000);
  uint64_t most_during_a_wait = 0;
  for (int i = 0; i < 15'000; ++i) {
    const uint64_t before = rescued();
    client.send(set_of(dice.below(5000), 4000));
    while (client.proceed().empty()) tier().step();
    most_during_a_wait = std::max(most_during_a_wait, rescued() - before);
  }
  const uint64_t compactions = tier().figures().reclaims.regions_compacted;
  REQUIRE(compactions > 5);
  CHECK(most_during_a_wait < rescued() / compactions / 2);
  CHECK(serves(0, 5000, 4000) == 5000);
}

TEST_CASE("flash: compactions lose nothing while several files have an open region") {
  for (const size_t size : {20'000, 700'000}) {
    CAPTURE(size);
    Filled world({.files = 2});
    Dice dice(1);
    const size_t count = 28 * kMiB / size;
    world.store(0, count, size);
    while (world.tier().figures().reclaims.regions_compacted < 12) {
      const size_t number = dice.below(count);
      REQUIRE(world.store(number, number + 1, size) == 1);
    }
    CHECK(world.serves(0, count, size) == count);
  }
}

TEST_CASE_FIXTURE(Filled, "flash: a write that fails during a compaction loses nothing") {
  Dice dice(1);
  store(0, 5000, 4000);
  const auto rescued = [&] { return tier().figures().reclaims.values_rescued.get(); };
  while (rescued() == 0) {
    client.send(set_of(dice.below(5000), 4000));
    while (client.proceed().empty()) tier().step();
  }
  devices[0].write_error = EIO;
  let_tier_work();
  REQUIRE(tier().health() == Health::kFailed);
  devices[0].write_error = 0;
  pass(5000);
  let_tier_work();
  CHECK(tier().figures().reclaims.regions_compacted > 0);
  CHECK(serves(0, 5000, 4000) == 5000);
}

TEST_CASE("flash: large reads that wait for buffers hold up no small one, and evict nothing") {
  Filled world({.flash = 49 * kMiB});
  world.put_on_device(1);
  world.store(1, 20, 1'000'000);
  std::list<Client> readers;
  while (world.reads().memory_waits == 0) {
    readers.emplace_back(world).send("get " + key_of(1) + "\r\n");
    readers.back().proceed();
  }
  const size_t under_way = world.devices.reads_under_way();
  world.client.send("get " + key_of(0) + "\r\n");
  world.client.proceed();
  CHECK(world.devices.reads_under_way() == under_way + 1);
  world.pass(6000);
  readers.back().proceed();
  CHECK(world.cache.store().flash().when_full() == store::FlashState::WhenFull::kWait);

  // The buffer that comes free goes to the one that waits, and not to its last user's next request.
  world.devices.finish_all();
  readers.front().proceed();
  readers.front().send("get " + key_of(2) + "\r\n");
  readers.front().proceed();
  CHECK(world.devices.reads_under_way() == 0);
  readers.back().proceed();
  CHECK(world.devices.reads_under_way() == 1);
  CHECK(world.reads().memory_waits == 2);
}

TEST_CASE_FIXTURE(Filled, "flash: a read that waits for other replies to be sent evicts nothing") {
  constexpr size_t kSize = 200'000;
  std::vector<Pin> being_sent;
  for (bool may_pin = true; may_pin;) {
    const std::string key = key_of(being_sent.size());
    REQUIRE(store(being_sent.size(), being_sent.size() + 1, kSize) == 1);
    store::Entry entry = cache.store().open(cache.store().key(key), stage.clock.now());
    may_pin = entry.may_pin();
    if (may_pin) being_sent.push_back(entry.pin());
  }
  for (const char* command : {"get {}\r\n", "mg {} v\r\n", "mg {} v T0\r\n"}) {
    CAPTURE(command);
    Client reader(*this);
    reader.send(fmt::format(fmt::runtime(command), key_of(being_sent.size())));
    reader.proceed();
    pass(6000);
    reader.proceed();
    REQUIRE(reader.is_waiting());
    CHECK(cache.store().flash().when_full() == store::FlashState::WhenFull::kWait);
  }
}

TEST_CASE("flash: readers that hold all buffers hold up no client that keeps up") {
  for (const size_t size : {4000, 16'384, 20'000, 100'000, 1'000'000}) {
    CAPTURE(size);
    Filled world({.memory = 16 * kMiB, .flash = 49 * kMiB}, {.item_age = 0, .recache_rate = 0});
    for (const size_t first : {0, 1000}) {
      world.store(first, first + 2 * kMiB / size, size);
      world.pass(1000);
      world.let_tier_work();
    }
    std::list<Client> readers;
    const auto starts_reading = [&](std::optional<size_t> room_if_idle) {
      const size_t before = world.devices.reads_under_way();
      readers.emplace_back(world).send("get " + key_of(0) + "\r\n");
      world.sockets[world.last_fd] = room_if_idle;
      readers.back().proceed();
      return world.devices.reads_under_way() > before;
    };
    while (readers.size() < 1000 && starts_reading({})) {
    }
    if (size <= store::kLargestCopiedValue) {
      CHECK(world.reads().memory_waits == 0);
      continue;
    }
    REQUIRE(world.reads().memory_waits == 1);
    CHECK(starts_reading(size / 2));
    while (starts_reading(size / 2)) REQUIRE(readers.size() < 2000);
    CHECK(starts_reading(2 * size));
    while (starts_reading(2 * size)) REQUIRE(readers.size() < 2000);
    CHECK(world.reads().buffer_bytes <= 42 * kMiB);
  }
}

TEST_CASE("flash: data that outgrows the file wears it little, and is all kept again once it fits") {
  constexpr size_t kSize = 20'000;
  Filled world({.memory = 4 * kMiB, .flash = 129 * kMiB}, {.recache_rate = 0});
  const size_t too_many = 128 * kMiB / kSize * 13 / 10;
  const size_t fitting = 128 * kMiB / kSize * 8 / 10;
  const std::string tail = fmt::format(" 0 0 {}\r\n{}\r\n", kSize, std::string(kSize, 'v'));
  Dice dice(1);
  const auto overwrite = [&](size_t keys, size_t times) {
    for (size_t left = times * keys; left > 0; --left)
      world.client.ask("set " + key_of(dice.below(keys)) + tail);
  };
  overwrite(too_many, 3);
  const uint64_t before = world.tier().figures().bytes_written;
  overwrite(too_many, 5);
  CHECK(world.tier().figures().bytes_written - before <= 2 * (5 * too_many * kSize));

  for (size_t number = fitting; number < too_many; ++number)
    world.client.ask("delete " + key_of(number) + "\r\n");
  overwrite(fitting, 2);
  const uint64_t evicted = world.usage().total.evicted;
  overwrite(fitting, 3);
  CHECK(world.usage().total.evicted == evicted);
}

TEST_CASE("flash: memory goes to keys, until only a sixteenth of it has values") {
  Filled world({.memory = 2 * kMiB, .flash = 49 * kMiB});
  CHECK(world.store(0, 40'000, 600) == 40'000);
  const store::Usage usage = world.usage();
  CHECK(usage.flash.items_evicted_for_memory > 0);
  CHECK(usage.flash.items > 2 * kMiB / 80);
  CHECK(usage.total.items - usage.flash.items > 2 * kMiB / 20 / 640);
  CHECK(world.serves(39'000, 40'000, 600) == 1000);
}

TEST_CASE("flash: without evictions, a full file refuses stores and loses nothing") {
  Filled world({.evictions = false});
  const size_t stored = world.store(0, 10'000, 4000);
  CHECK(stored > 6000);
  CHECK(stored < 10'000);
  CHECK(world.client.ask("append " + key_of(0) + " 0 0 1\r\nx\r\n") ==
        "SERVER_ERROR out of memory storing object\r\n");
  CHECK(world.serves(0, 10'000, 4000) == stored);
  CHECK(world.tier().health() == Health::kFull);
  for (size_t number = 0; number < 3000; ++number) world.client.ask("delete " + key_of(number) + "\r\n");
  world.pass(1000);
  world.let_tier_work();
  CHECK(world.store(10'000, 12'000, 4000) == 2000);
}

TEST_CASE_FIXTURE(Filled, "flash: values that are about to expire stay out") {
  CHECK(store(0, 5000, 4000, 3) == 5000);
  CHECK(tier().figures().records_written == 0);
}

TEST_CASE_FIXTURE(Filled, "flash: a value that is read often comes back, as the same item") {
  put_on_device(2000);
  const std::string before = client.ask("mg " + key_of(0) + " c t f s\r\n");
  for (int round = 0; round < 3; ++round) serves(1, 2000, 4000);
  CHECK(reads().recached == 0);
  for (int round = 0; round < 10; ++round) serves(0, 1, 4000);
  CHECK(reads().recached == 1);
  CHECK(reads().gets == 3 * 1999 + 3);
  CHECK(client.ask("mg " + key_of(0) + " c t f s\r\n") == before);
}

TEST_CASE_FIXTURE(Filled, "flash: only a command that needs the value reads the device") {
  put_on_device(4);
  CHECK(client.ask(
            fmt::format("touch {0} 100\r\nmg {0} s t\r\nadd {0} 0 0 1\r\nx\r\nincr {0} 1\r\ndelete {1}\r\n"
                        "set {2} 0 0 1\r\nx\r\n",
                        key_of(0), key_of(1), key_of(2))) ==
        "TOUCHED\r\nHD s4000 t100\r\nNOT_STORED\r\nCLIENT_ERROR cannot increment or decrement non-numeric "
        "value\r\n"
        "DELETED\r\nSTORED\r\n");
  CHECK(reads().reads == 0);
}

TEST_CASE_FIXTURE(Filled, "flash: a value that goes while it is being written does not come back") {
  std::string command;
  SUBCASE("flushed") { command = "flush_all\r\n"; }
  SUBCASE("deleted") { command = fmt::format("delete {}\r\ndelete {}\r\n", key_of(0), key_of(1)); }
  store(0, 2, 1'000'000);
  devices[0].during_write = [&] { client.ask(std::exchange(command, "")); };
  tier().set_item_age(0);
  let_tier_work();
  REQUIRE(command.empty());
  CHECK(serves(0, 2, 1'000'000) == 0);
}

TEST_CASE_FIXTURE(Filled, "flash: a read of a value that has been replaced meanwhile is not served") {
  put_on_device(1);
  Client reader(*this);
  reader.send("get " + key_of(0) + "\r\n");
  reader.proceed();
  const std::string next(4000, 'n');
  client.ask(fmt::format("set {} 0 0 4000\r\n{}\r\n", key_of(0), next));
  tier().set_item_age(0);
  pass(1000);
  let_tier_work();
  REQUIRE(usage().flash.items == usage().total.items);
  devices.finish_all();
  CHECK((reader.proceed() == fmt::format("VALUE {} 0 4000\r\n{}\r\nEND\r\n", key_of(0), next)));
}

TEST_CASE_FIXTURE(Filled, "flash: the reads of a multi-get are under way together") {
  put_on_device(100);
  std::string line = "get";
  std::string replies;
  for (size_t number = 0; number < 100; ++number) {
    line += ' ' + key_of(number);
    replies += hit_of(number, 4000);
  }
  client.send(line + "\r\n");
  CHECK(client.proceed() == "");
  CHECK(devices.reads_under_way() == 100);
  devices.finish_all();
  CHECK((client.proceed() == replies + "END\r\n"));
}

TEST_CASE_FIXTURE(Filled,
                  "flash: a read that never ends is a miss, and then others miss at once for a while") {
  put_on_device(3);
  client.send("get " + key_of(0) + "\r\n");
  client.proceed();
  pass(tiering::Tier::kReadTimeout - 1);
  CHECK(client.proceed() == "");
  pass(1);
  CHECK(client.proceed() == "END\r\n");
  const std::string stats = client.ask("stats\r\n");
  CHECK(stats.find("STAT flash_state stalled\r\n") != std::string::npos);
  CHECK(stats.find("STAT flash_read_timeouts 1\r\n") != std::string::npos);
  client.send("get " + key_of(1) + "\r\n");
  CHECK(client.proceed() == "END\r\n");
  devices.finish_all();
  pass(5000);
  CHECK(serves(0, 3, 4000) == 3);
  CHECK(tier().health() == Health::kWorking);
}

TEST_CASE_FIXTURE(Filled,
                  "flash: while reads are paused, no change is told that a key which stays is missing") {
  put_on_device(2);
  tier().note_read(ETIMEDOUT, stage.clock.now_ms());
  const std::string key = key_of(0);
  const std::string large(20'000, 'x');
  for (const std::string& change :
       {"append " + key + " 0 0 1\r\nx", "prepend " + key + " 0 0 20000\r\n" + large,
        "ms " + key + " 1 MA N0\r\nx", "mg " + key + " v T1", "mg " + key + " v N30"}) {
    CHECK(client.ask(change + "\r\n") == "SERVER_ERROR temporary failure\r\n");
  }
  CHECK(client.ask(fmt::format("get {0}\r\nmg {0} v\r\nadd {0} 0 0 1\r\nx\r\n", key)) ==
        "END\r\nEN\r\nNOT_STORED\r\n");
  CHECK(client.ask("gat 1000 " + key_of(1) + "\r\n") == "END\r\n");
  pass(5000);
  CHECK(serves(0, 2, 4000) == 2);
  CHECK(client.ask("mg " + key_of(1) + " t\r\n") == "HD t995\r\n");
}

TEST_CASE_FIXTURE(Filled, "flash: a counter whose read times out keeps its number") {
  client.ask("set n 0 0 600\r\n41" + std::string(598, ' ') + "\r\n");
  tier().set_item_age(0);
  store(0, 300, 4000);
  pass(1000);
  let_tier_work();
  store(300, 600, 4000);
  pass(1000);
  let_tier_work();
  client.send("incr n 1\r\n");
  REQUIRE(client.proceed() == "");
  pass(tiering::Tier::kReadTimeout);
  CHECK(client.proceed() == "SERVER_ERROR temporary failure\r\n");
  pass(5000);
  CHECK(client.ask("incr n 1\r\n") == "42\r\n");
}

TEST_CASE_FIXTURE(Filled, "flash: the server's own pause times no read out") {
  put_on_device(1);
  client.send("get " + key_of(0) + "\r\n");
  client.proceed();
  hold_up(60'000);
  CHECK(client.proceed() == "");
  devices.finish_all();
  CHECK((client.proceed() == hit_of(0, 4000) + "END\r\n"));
  CHECK(tier().health() == Health::kWorking);
}

TEST_CASE_FIXTURE(Filled, "flash: the server's own pause stalls no write, and makes no waiting store evict") {
  size_t number = 0;
  do {
    client.send(set_of(number++, 4000));
  } while (client.proceed() == "STORED\r\n");
  tier().check_health();
  hold_up(70'000);
  CHECK(client.proceed() == "");
  CHECK(client.proceed() == "");
  size_t pauses = 0;
  devices[0].during_write = [&] {
    ++pauses;
    hold_up(70'000);
    CHECK(tier().health() == Health::kWorking);
    CHECK(cache.store().flash().when_full() == store::FlashState::WhenFull::kWait);
  };
  let_tier_work();
  CHECK(client.proceed() == "STORED\r\n");
  store(number, number + 500, 4000);
  CHECK(pauses > 0);
  CHECK(usage().total.evicted == 0);
}

TEST_CASE_FIXTURE(Filled, "flash: a store waits for a device that lags, but not for long") {
  size_t number = 0;
  do {
    client.send(set_of(number++, 4000));
  } while (client.proceed() == "STORED\r\n");
  pass(3000);
  CHECK(client.proceed() == "");
  CHECK(usage().total.evicted == 0);
  pass(1000);
  client.proceed();
  CHECK(client.proceed() == "STORED\r\n");
}

TEST_CASE_FIXTURE(Filled, "flash: a write that hangs is noticed") {
  bool noticed = false;
  devices[0].during_write = [&] {
    if (noticed) return;
    for (int second = 0; second <= 5; ++second) {
      tier().check_health();
      pass(1000);
    }
    noticed = tier().health() == Health::kStalled;
  };
  put_on_device(1);
  CHECK(noticed);
  CHECK(tier().health() == Health::kWorking);
}

TEST_CASE_FIXTURE(Filled, "flash: a device that fails leaves a cache in memory, until it works again") {
  devices[0].write_error = ENOSPC;
  CHECK(store(0, 5000, 4000) == 5000);
  CHECK(client.ask("stats\r\n").find("STAT flash_state failed\r\n") != std::string::npos);
  CHECK(serves(4800, 5000, 4000) == 200);
  devices[0].write_error = 0;
  pass(5000);
  let_tier_work();
  CHECK(tier().health() == Health::kWorking);
  store(5000, 9000, 4000);
  CHECK(serves(5000, 9000, 4000) == 4000);
}

TEST_CASE_FIXTURE(Filled, "flash: while writes fail, values in memory are evicted, and those on flash stay") {
  put_on_device(2000);
  devices[0].write_error = EIO;
  CHECK(store(2000, 2500, 100'000) == 500);
  CHECK(serves(0, 2000, 4000) == 2000);
}

TEST_CASE("flash: a device that fails at the start is used once it works") {
  Filled world({.write_error = EIO});
  world.let_tier_work();
  CHECK(world.store(0, 3000, 4000) == 3000);
  CHECK(world.tier().health() == Health::kFailed);
  world.devices[0].write_error = 0;
  world.pass(5000);
  world.let_tier_work();
  CHECK(world.devices[0].bytes.starts_with(flash::kMagic));
  world.store(3000, 7000, 4000);
  CHECK(world.serves(3000, 7000, 4000) == 4000);
}

TEST_CASE_FIXTURE(Filled, "flash: an append that would outgrow the largest item leaves the value") {
  put_on_device(1);
  const std::string more(kMiB - 2000, 'x');
  CHECK(client.ask(fmt::format("append {} 0 0 {}\r\n{}\r\n", key_of(0), more.size(), more)) ==
        "NOT_STORED\r\n");
  CHECK(serves(0, 1, 4000) == 1);
}

TEST_CASE("flash: the write budget is spread over the day") {
  Filled world({}, {.daily_write_budget = 32 * kMiB});
  CHECK(world.store(0, 6000, 4000) == 6000);
  CHECK(world.tier().health() == Health::kOverBudget);
  CHECK(world.tier().figures().bytes_written == 4 * kMiB);
  for (size_t hour = 1; hour <= 36; ++hour) {
    world.pass(3'600'000);
    world.let_tier_work();
    world.store(hour * 6000, hour * 6000 + 700, 4000);
  }
  const uint64_t last_day = world.tier().figures().bytes_written_last_day;
  CHECK(last_day >= 30 * kMiB);
  CHECK(last_day <= 34 * kMiB);
}

TEST_CASE_FIXTURE(Filled, "flash: a lower memory limit moves values, and evicts none") {
  store(0, 1800, 4000);
  REQUIRE(cache.store().set_memory_limit(3 * kMiB));
  for (int rounds = 0; cache.store().maintain(stage.clock.now()); let_tier_work()) REQUIRE(++rounds < 10'000);
  CHECK(usage().memory.payload < 3 * kMiB);
  CHECK(serves(0, 1800, 4000) == 1800);
}

}  // namespace
}  // namespace ringcache::sim
