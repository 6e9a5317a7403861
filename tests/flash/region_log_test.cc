#include "flash/region_log.h"

#include <latch>
#include <map>

#include "flash/memory_device.h"
#include "flash/region_scan.h"
#include "net/sim/seeds.h"

namespace ringcache::flash {
namespace {

struct PlainRead final : FileRead {
  void on_done(int64_t /*result*/) override {}
};

struct Shelf {
  explicit Shelf(const std::vector<size_t>& sizes = {25 * kMiB}) : log(devices.make(sizes), kMiB, 7, clock) {}

  std::optional<Location> append(const std::string& value) {
    if (!log.prepare(record_size(3, value.size()))) return std::nullopt;
    const std::string_view whole = value;
    const auto location =
        log.append("key", std::array{whole.substr(0, whole.size() / 3), whole.substr(whole.size() / 3)});
    if (location) CHECK(written.emplace(*location, value).second);
    return location;
  }
  // Whether it is there. It may be nothing else.
  bool finds(Location location) {
    const std::string& value = written.at(location);
    const size_t size = record_size(3, value.size());
    const Mapping room(RegionLog::room_for_read(size));
    PlainRead read;
    const std::string_view bytes = log.plan_read(location, size, room.data(), read);
    if (!read.into.empty()) devices[read.fd].read(read.offset, read.into);
    const auto record = read_record(bytes, log.seed(), location);
    if (record) REQUIRE((record->key == "key" && record->value == value));
    return record.has_value();
  }
  std::vector<Location> scan(size_t region) const {
    std::vector<Location> found;
    for (RegionScan scan(log, region); const auto next = scan.next();) found.push_back(next->location);
    return found;
  }

  ManualClock clock;
  sim::MemoryDevices devices;
  RegionLog log;
  std::map<Location, std::string> written;
};

TEST_CASE("a record is found from its append until its region is reused, and never as another") {
  bool has_threads = false;
  SUBCASE("without threads") {}
  SUBCASE("with threads") { has_threads = true; }
  sim::for_each_seed(2, [&](sim::Dice& dice) {
    Shelf shelf(std::vector<size_t>{(dice.one_in(3) ? 9 : 29) * kMiB, 14 * kMiB + 12345});
    if (has_threads) shelf.log.start_threads();
    size_t reused = 0;
    for (int step = 0; step < 1000; ++step) {
      // Some end exactly where a buffer or a region does.
      const size_t size = dice.one_in(8) ? kMiB / 2 - record_size(3, 5) + 5 : dice.size(kMiB);
      if (const auto location = shelf.append(dice.letters(size))) {
        REQUIRE(shelf.finds(*location));
      } else if (const size_t region = dice.below(shelf.log.regions().size()); !shelf.log.is_open(region)) {
        shelf.log.free_region(region);
      }
      if (dice.one_in(4)) shelf.log.poll();
      const auto any =
          std::next(shelf.written.begin(), static_cast<ptrdiff_t>(dice.below(shelf.written.size())));
      // A region that is being written again must not be read, or the test's own device would have a race.
      const bool may_race = has_threads && !shelf.log.holds(any->first, 0);
      const bool found = !may_race && shelf.finds(any->first);
      REQUIRE((found || !shelf.log.holds(any->first, 0)));
      reused += found ? 0 : 1;
    }
    CHECK(reused > 0);
  });
}

TEST_CASE_FIXTURE(Shelf, "records that fill their regions exactly are all found") {
  const std::string value(kMiB / 4 - record_size(3, 5) + 5, 'v');
  while (append(value)) {
  }
  CHECK(written.size() == 24 * 4);
  for (const auto& [location, _] : written) CHECK(finds(location));
}

TEST_CASE_FIXTURE(Shelf, "a change of any byte of a record is noticed, and a scan goes on behind it") {
  sim::Dice dice(1);
  while (log.counters().regions_opened < 2)
    append(dice.letters(written.size() == 1 ? 45 : dice.size(300'000)));
  const std::vector<Location> all = scan(0);
  REQUIRE(all.size() == written.size() - 1);
  std::vector<Location> others = all;
  others.erase(others.begin() + 1);
  for (size_t at = 0; at < record_size(3, 45); ++at) {
    char& byte = devices[0].bytes[log.layout().place_of(all[1]).offset + at];
    byte ^= 1;
    CHECK(!finds(all[1]));
    if (at % 9 == 0) CHECK(scan(0) == others);
    byte ^= 1;
  }
}

TEST_CASE_FIXTURE(Shelf, "a scan goes on behind a read that fails") {
  while (log.counters().regions_opened < 2) append(std::string(10'000, 'v'));
  RegionScan scan(log, 0);
  devices[0].read_error = EIO;
  devices[0].after_read = [&] { devices[0].read_error = 0; };
  size_t found = 0;
  while (scan.next()) ++found;
  CHECK(found == written.size() - 1 - kMiB / record_size(3, 10'000) - 1);
}

TEST_CASE_FIXTURE(Shelf, "what is buffered is served while writes fail, and is written once they work") {
  devices[0].write_error = EIO;
  while (append(std::string(10'000, 'v'))) {
  }
  CHECK(log.error() == EIO);
  log.retry();
  CHECK(log.error() == EIO);
  for (const auto& [location, _] : written) CHECK(finds(location));
  devices[0].write_error = 0;
  log.retry();
  while (log.counters().regions_opened < 2) REQUIRE(append(std::string(10'000, 'w')));
  for (const auto& [location, _] : written) CHECK(finds(location));
}

TEST_CASE_FIXTURE(Shelf, "a place that keeps failing is given up for another region") {
  devices[0].write_error = EIO;
  while (append(std::string(900'000, 'v'))) {
  }
  for (int i = 0; i < 3; ++i) log.retry();
  devices[0].write_error = 0;
  log.retry();
  const Location next = append("value").value_or(0);
  CHECK(log.layout().region_of(next) == 1);
  CHECK(finds(next));
}

TEST_CASE_FIXTURE(Shelf, "a log that starts again goes on in the region that was open") {
  std::vector<Location> locations;
  for (const size_t size : {size_t{5000}, kBlockSize, kMiB}) {
    locations.push_back(append(std::string(size, 'v')).value_or(0));
    REQUIRE(log.close(1) == 0);
    log.start();
  }
  CHECK(log.counters().regions_opened == 1);
  CHECK(std::ranges::all_of(locations, [&](Location location) { return finds(location); }));
  REQUIRE(log.close(1) == 0);
  CHECK(scan(0) == locations);
}

struct TwoDevices : Shelf {
  TwoDevices() : Shelf({25 * kMiB, 25 * kMiB}) {}

  void append_bytes(size_t bytes) {
    for (size_t left = bytes / 10'000; left > 0; --left) REQUIRE(append(dice.letters(10'000)));
  }
  bool finds_all() {
    return std::ranges::all_of(written, [&](const auto& each) { return finds(each.first); });
  }

  sim::Dice dice{1};
};

TEST_CASE_FIXTURE(TwoDevices, "two devices write at once, while the next buffers fill and all is served") {
  std::latch both_write(2);
  std::latch may_end(1);
  for (const size_t number : {0, 1}) {
    devices[number].during_write = [&, is_first = true]() mutable {
      if (!std::exchange(is_first, false)) return;
      both_write.count_down();
      may_end.wait();
    };
  }
  log.start_threads();
  append_bytes(2900 * kKiB);
  both_write.wait();
  log.poll();
  CHECK(log.counters().bytes_written == 0);
  CHECK(log.waiting_since() == clock.now_ms());
  CHECK(finds_all());
  may_end.count_down();
  append_bytes(8 * kMiB);
  log.stop_threads();
  CHECK(log.waiting_since() == 0);
  CHECK(finds_all());
}

TEST_CASE_FIXTURE(TwoDevices,
                  "a log that is full and frees its oldest regions still writes the devices in turn") {
  size_t size = 0;
  SUBCASE("small values") { size = 10'000; }
  SUBCASE("large values") { size = 1'000'000; }
  std::vector<size_t> order;
  for (const size_t number : {0, 1}) devices[number].during_write = [&, number] { order.push_back(number); };
  const std::string value(size, 'v');
  while (order.size() < 200) {
    if (log.counters().free_regions <= 1) {
      const std::vector<Region> regions = log.regions();
      const auto oldest =
          std::ranges::min_element(regions, {}, [](const Region& region) { return region.opened - 1; });
      log.free_region(oldest - regions.begin());
    }
    REQUIRE(log.prepare(record_size(3, size)));
    REQUIRE(log.append("key", std::array{std::string_view(value)}));
    log.poll();
  }
  // One region after another would change the device with every fourth write.
  CHECK(std::ranges::unique(order).size() < 70);
}

TEST_CASE_FIXTURE(TwoDevices, "the last free region is taken only once the open ones are full") {
  while (log.counters().free_regions != 0) REQUIRE(append(std::string(100'000, 'v')));
  size_t open = 0;
  for (size_t region = 0; region < log.layout().region_count(); ++region) {
    open += log.is_open(region) ? 1 : 0;
    CHECK((log.is_open(region) || log.layout().region_size() - log.bytes_in(region) < 101'000));
  }
  CHECK(open == 1);
}

TEST_CASE_FIXTURE(TwoDevices, "writes that fail on both devices lose nothing, and one retry mends both") {
  devices[0].write_error = devices[1].write_error = EIO;
  log.start_threads();
  append_bytes(2500 * kKiB);
  log.stop_threads();
  log.poll();
  CHECK((log.error() == EIO && log.counters().write_errors == 2));
  CHECK(finds_all());
  CHECK(log.close(1) == EIO);
  devices[0].write_error = devices[1].write_error = 0;
  log.retry();
  CHECK((log.error() == 0 && log.counters().bytes_written == 2 * kMiB));
  append_bytes(8 * kMiB);
  CHECK(finds_all());
}

TEST_CASE_FIXTURE(TwoDevices, "a close that fails on one device leaves the log whole") {
  append_bytes(1500 * kKiB);
  devices[1].write_error = EIO;
  CHECK(log.close(1) == EIO);
  devices[1].write_error = 0;
  log.start();
  append_bytes(3 * kMiB);
  CHECK(log.counters().regions_opened == 2);
  CHECK(finds_all());
}

TEST_CASE_FIXTURE(TwoDevices, "a log that is resumed goes on in the open region of each device") {
  append_bytes(2500 * kKiB);
  REQUIRE(log.close(1) == 0);
  TwoDevices next;
  for (const size_t number : {0, 1}) next.devices[number].bytes = devices[number].bytes;
  next.written = written;
  REQUIRE(next.log.resume(1));
  next.log.start();
  next.append_bytes(3 * kMiB);
  CHECK(next.log.counters().regions_opened == 0);
  CHECK(next.finds_all());
}

// A device that outlives its log, and counts the syncs.
class SharedDevice final : public Device {
 public:
  SharedDevice(Device& device, int& syncs) : device_(device), syncs_(syncs) {}

  const std::string& name() const override { return device_.name(); }
  uint64_t size() const override { return device_.size(); }
  size_t read_alignment() const override { return device_.read_alignment(); }
  int fd() const override { return device_.fd(); }
  int write(uint64_t offset, std::span<const char> bytes) override { return device_.write(offset, bytes); }
  int read(uint64_t offset, std::span<char> into) override { return device_.read(offset, into); }
  int sync() override {
    ++syncs_;
    return device_.sync();
  }

 private:
  Device& device_;
  int& syncs_;
};

TEST_CASE("an upgrade syncs nothing, unless a snapshot's token may still be on the device") {
  using enum RegionLog::Keeper;
  const ManualClock clock;
  sim::MemoryDevice device(0, 9 * kMiB);
  int syncs = 0;
  const auto open = [&] {
    Devices devices;
    devices.push_back(std::make_unique<SharedDevice>(device, syncs));
    return RegionLog(std::move(devices), kMiB, 7, clock);
  };
  RegionLog first = open();
  device.write_error = EIO;
  first.start();
  device.write_error = 0;
  CHECK((first.close(1, kUpgrade) == 0 && std::exchange(syncs, 0) == 1));

  RegionLog second = open();
  CHECK(!second.resume(2, kUpgrade));
  REQUIRE(second.resume(1, kUpgrade));
  second.start();
  CHECK(!open().resume(1, kUpgrade));
  CHECK((second.close(2, kUpgrade) == 0 && syncs == 0));
  CHECK((second.close(3, kSnapshot) == 0 && std::exchange(syncs, 0) == 2));

  RegionLog third = open();
  REQUIRE(third.resume(3, kSnapshot));
  third.start();
  CHECK(syncs == 1);
}

}  // namespace
}  // namespace ringcache::flash
