#include "flash/region_log.h"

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
  sim::for_each_seed(3, [](sim::Dice& dice) {
    Shelf shelf(std::vector<size_t>{9 * kMiB, 14 * kMiB + 12345});
    size_t reused = 0;
    for (int step = 0; step < 800; ++step) {
      // Some end exactly where a buffer or a region does.
      const size_t size = dice.one_in(8) ? kMiB / 2 - record_size(3, 5) + 5 : dice.size(kMiB);
      if (const auto location = shelf.append(dice.letters(size))) {
        REQUIRE(shelf.finds(*location));
      } else if (const size_t region = dice.below(shelf.log.regions().size()); !shelf.log.is_open(region)) {
        shelf.log.free_region(region);
      }
      const auto any =
          std::next(shelf.written.begin(), static_cast<ptrdiff_t>(dice.below(shelf.written.size())));
      const bool found = shelf.finds(any->first);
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
