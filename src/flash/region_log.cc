#include "flash/region_log.h"

#include <algorithm>
#include <cassert>
#include <functional>

#include "base/bytes.h"

namespace ringcache::flash {
namespace {

// After so many failed retries the rest of the region is given up, in case the fault is in its blocks.
constexpr unsigned kRetriesInOnePlace = 2;
// Each open region is half empty on average, which is room that the values lose. So they are few, and a small
// part of all regions.
constexpr size_t kMostWriters = 4;
constexpr size_t kRegionsPerWriter = 6;
constexpr uint64_t kMostLocation = uint64_t{1} << 61;

std::optional<Header> read_header(Device& device) {
  const Mapping area(kHeaderArea);
  if (device.read(0, {area.data(), kHeaderArea}) != 0) return std::nullopt;
  return decode_header({area.data(), kHeaderArea});
}

}  // namespace

size_t closed_region_size(const Devices& devices) {
  size_t region_size = 0;
  for (size_t number = 0; number < devices.size(); ++number) {
    const std::optional<Header> header = read_header(*devices[number]);
    if (!header || header->token == 0 || header->file_number != number ||
        header->file_count != devices.size() || header->file_size != devices[number]->size() ||
        (number != 0 && header->region_size != region_size)) {
      return 0;
    }
    region_size = header->region_size;
  }
  return region_size;
}

RegionLog::RegionLog(Devices devices, size_t largest_value, uint64_t seed, const Clock& clock,
                     size_t kept_region_size)
    : devices_(std::move(devices)),
      layout_(devices_, largest_value, kept_region_size),
      clock_(clock),
      seed_(seed),
      regions_(layout_.region_count()),
      last_opened_(layout_.region_count() - 1) {
  counters_.free_regions = regions_.size();
  const size_t writers = std::min({devices_.size(), regions_.size() / kRegionsPerWriter, kMostWriters});
  assert(writers != 0);
  while (writers_.size() < writers) writers_.emplace_back(devices_, layout_, clock_, counters_);
  unfinished_.reserve(devices_.size());
}

void RegionLog::SharedRegion::store(const Region& region) {
  generation = region.generation;
  opened = region.opened;
  used = region.used;
}

std::vector<Region> RegionLog::regions() const {
  std::vector<Region> copy(regions_.size());
  std::ranges::transform(regions_, copy.begin(), &SharedRegion::load);
  return copy;
}

uint64_t RegionLog::generation_of(size_t region) const {
  return regions_[region].opened != 0 ? regions_[region].generation.load() : 0;
}

Header RegionLog::header_of(uint32_t device, uint64_t token) const {
  Header header{token, seed_, layout_.region_size(), device, static_cast<uint32_t>(devices_.size())};
  header.file_size = devices_[device]->size();
  for (size_t region = 0; region < regions_.size(); ++region) {
    if (layout_.place_of(layout_.start_of(region, 0)).device == device)
      header.regions.push_back(regions_[region].load());
  }
  return header;
}

int RegionLog::write_headers(uint64_t token) {
  for (uint32_t device = 0; device < devices_.size(); ++device) {
    int error = 0;
    try {
      const std::string bytes = encode(header_of(device, token));
      const Mapping blocks(round_up(bytes.size(), kBlockSize));
      ringcache::put(blocks.data(), bytes);
      error = devices_[device]->write(0, {blocks.data(), blocks.size()});
    } catch (const std::bad_alloc&) {
      error = ENOMEM;
    }
    if (error == 0 && may_fit_snapshot_) error = devices_[device]->sync();
    if (error == 0) continue;
    failed_device_ = devices_[device].get();
    return error;
  }
  return 0;
}

bool RegionLog::resume(uint64_t token, Keeper keeper) {
  std::vector<Header> headers;
  for (uint32_t device = 0; device < devices_.size(); ++device) {
    std::optional<Header> found = read_header(*devices_[device]);
    Header expected = header_of(device, token);
    if (!found || token == 0 || found->regions.size() != expected.regions.size()) return false;
    expected.seed = device == 0 ? found->seed : headers[0].seed;
    expected.regions = found->regions;
    if (*found != expected) return false;
    for (const Region& region : found->regions) {
      if (region.used > layout_.region_size() || region.opened >= kMostLocation ||
          region.generation >= kMostLocation / layout_.start_of(0, 1)) {
        return false;
      }
    }
    headers.push_back(std::move(*found));
  }
  may_fit_snapshot_ = keeper == Keeper::kSnapshot;
  seed_ = headers[0].seed;
  std::vector<size_t> taken(devices_.size());
  std::vector<std::pair<uint64_t, size_t>> latest(devices_.size());  // each device's `opened` and region
  for (size_t number = 0; number < regions_.size(); ++number) {
    const uint32_t device = layout_.place_of(layout_.start_of(number, 0)).device;
    Region region = headers[device].regions[taken[device]++];
    if (region.opened == 0) region.used = 0;
    regions_[number].store(region);
    if (region.opened == 0) continue;
    --counters_.free_regions;
    counters_.bytes_used += region.used;
    latest[device] = std::max(latest[device], {region.opened, number});
    if (region.opened > openings_) last_opened_ = number;
    openings_ = std::max(openings_, region.opened);
  }
  std::ranges::sort(latest, std::greater());
  unfinished_.clear();
  for (const auto& [opened, number] : latest) {
    if (opened != 0 && unfinished_.size() < writers_.size()) unfinished_.push_back(number);
  }
  return true;
}

void RegionLog::start() {
  error_ = timed([&] { return write_headers(0); });
  has_failed_to_start_ = error_ != 0;
  if (error_ != 0) {
    ++counters_.write_errors;
  } else {
    may_fit_snapshot_ = false;
    for (const size_t region : unfinished_) reopen(region);
  }
  unfinished_.clear();
}

// Continues in a region that was open when the log was closed. Opening a new one would waste the rest of this
// region, and in a full log would cost another region its values. If the last block cannot be read, the
// region stays closed.
void RegionLog::reopen(size_t number) {
  const auto writer = std::ranges::find_if_not(writers_, &RegionWriter::is_open);
  assert(writer != writers_.end());
  const Region region = regions_[number].load();
  if (region.used == layout_.region_size()) return;
  const size_t in_last_block = region.used % kBlockSize;
  const Location last_block = layout_.start_of(number, region.generation) + region.used - in_last_block;
  alignas(kBlockSize) std::array<char, kBlockSize> block{};
  if (in_last_block != 0 && read_now(last_block, block) != 0) return;
  writer->open(last_block, {block.data(), in_last_block});
}

int RegionLog::close(uint64_t token, Keeper keeper) {
  error_ = 0;
  for (RegionWriter& writer : writers_) {
    if (!writer.is_open()) continue;
    if (!writer.seal()) {
      fail(writer);
      return error_;
    }
    unfinished_.push_back(writer.region());
  }
  if (keeper == Keeper::kSnapshot) {
    // The records must be durable before any header says that they are.
    for (const auto& device : devices_) {
      if (const int error = device->sync()) return error;
    }
    may_fit_snapshot_ = true;
  }
  return write_headers(token);
}

void RegionLog::unlock() {
  for (const auto& device : devices_) device->unlock();
}

void RegionLog::lock() {
  for (const auto& device : devices_) device->lock();
}

void RegionLog::start_threads() {
  for (RegionWriter& writer : writers_) writer.thread().start();
}

void RegionLog::stop_threads() {
  for (RegionWriter& writer : writers_) writer.thread().stop();
}

// Records a writer's failure as the log's. It returns false, so that callers can return its result.
bool RegionLog::fail(const RegionWriter& writer) {
  error_ = writer.error();
  failed_device_ = &writer.device();
  return false;
}

void RegionLog::poll() {
  for (RegionWriter& writer : writers_) {
    if (!writer.poll()) fail(writer);
  }
}

Millis RegionLog::waiting_since() const {
  Millis oldest = waiting_since_;
  for (const RegionWriter& writer : writers_) {
    const Millis since = writer.thread().busy_since();
    if (since != 0 && (oldest == 0 || since < oldest)) oldest = since;
  }
  return oldest;
}

bool RegionLog::is_open(size_t region) const {
  return std::ranges::any_of(
      writers_, [&](const RegionWriter& writer) { return writer.is_open() && writer.region() == region; });
}

bool RegionLog::has_open_region(const Device& device) const {
  return std::ranges::any_of(
      writers_, [&](const RegionWriter& writer) { return writer.is_open() && &writer.device() == &device; });
}

bool RegionLog::fits_at_once(size_t size) const {
  const RegionWriter& writer = current();
  return error_ == 0 && size <= writer.room_in_region() && size <= writer.room_in_buffer();
}

int64_t RegionLog::room_after(size_t size) const {
  size_t most = 0;
  for (const RegionWriter& writer : writers_) most = std::max(most, writer.room_in_region());
  const size_t usable = size <= most ? most : 0;
  return static_cast<int64_t>(counters_.free_regions * layout_.region_size() + usable) -
         static_cast<int64_t>(size);
}

bool RegionLog::write_if_full() {
  is_turn_over_ = is_turn_over_ || current().is_full();
  return current().write_if_full() || fail(current());
}

bool RegionLog::prepare(size_t size) {
  assert(size <= layout_.region_size());
  if (error_ != 0 || !write_if_full()) return false;
  if (std::exchange(is_turn_over_, false)) ++turn_;
  for (size_t asked = 0; asked < writers_.size(); ++asked, ++turn_) {
    RegionWriter& writer = current();
    if (size <= writer.room_in_region()) return true;
    if (counters_.free_regions <= 1) continue;
    if (!writer.seal()) return fail(writer);
    if (const auto region = next_free(last_opened_, Where::kIdleDevice)) {
      open(writer, *region);
      return true;
    }
  }
  const auto last = next_free(last_opened_, Where::kAnyDevice);
  if (!last) return false;
  for (RegionWriter& writer : writers_) {
    if (!writer.seal()) return fail(writer);
  }
  open(current(), *last);
  return true;
}

// Finds the next free region in round-robin order, which wears the devices evenly. An idle device is one
// without an open region.
std::optional<size_t> RegionLog::next_free(size_t after, Where where) const {
  for (size_t step = 1; step <= regions_.size() && counters_.free_regions != 0; ++step) {
    const size_t region = (after + step) % regions_.size();
    if (regions_[region].opened == 0 &&
        (where == Where::kAnyDevice || !has_open_region(device_of(layout_.start_of(region, 0))))) {
      return region;
    }
  }
  return std::nullopt;
}

void RegionLog::open(RegionWriter& writer, size_t number) {
  SharedRegion& region = regions_[number];
  assert(region.opened == 0);
  region.store({.generation = region.generation + 1, .opened = ++openings_});
  --counters_.free_regions;
  ++counters_.regions_opened;
  last_opened_ = number;
  writer.open(layout_.start_of(number, region.generation));
}

void RegionLog::free_region(size_t number) {
  SharedRegion& region = regions_[number];
  assert(region.opened != 0 && !is_open(number));
  counters_.bytes_used -= region.used;
  region.store({.generation = region.generation});
  ++counters_.free_regions;
}

// Repeats the failed writes. A writer that keeps failing moves to the next free region, which as a rule is on
// another device, in case the whole device has failed.
void RegionLog::retry() {
  assert(error_ != 0);
  if (has_failed_to_start_) return start();
  error_ = 0;
  for (RegionWriter& writer : writers_) {
    if (writer.error() == 0) continue;
    if (const auto next = next_free(writer.region(), Where::kAnyDevice);
        next && writer.failed_retries() >= kRetriesInOnePlace) {
      writer.abandon();
      open(writer, *next);
    }
    if (!writer.retry()) fail(writer);
  }
}

bool RegionLog::put(std::string_view bytes) {
  RegionWriter& writer = current();
  while (!bytes.empty()) {
    const std::string_view part = bytes.substr(0, writer.room_in_buffer());
    writer.put(part);
    regions_[writer.region()].used += part.size();
    counters_.bytes_used += part.size();
    bytes.remove_prefix(part.size());
    if (!bytes.empty() && !write_if_full()) return false;
  }
  return true;
}

std::optional<Location> RegionLog::append(std::string_view key, std::span<const std::string_view> value) {
  constexpr std::array<char, kRecordAlignment> kZeros{};
  const Location location = current().end();
  const RecordHead head = make_head(key, value, seed_, location);
  const size_t size = record_size(key.size(), head.value_size);
  assert(error_ == 0 && size <= current().room_in_region() && location % kRecordAlignment == 0);
  const bool is_whole = put(bytes_of(head)) && put(key) &&
                        std::ranges::all_of(value, [&](std::string_view piece) { return put(piece); }) &&
                        put({kZeros.data(), size - sizeof head - key.size() - head.value_size});
  if (!is_whole) return std::nullopt;
  ++counters_.records_written;
  return location;
}

int RegionLog::read_now(Location location, std::span<char> into) const {
  return timed([&] { return device_of(location).read(layout_.place_of(location).offset, into); });
}

bool RegionLog::holds(Location location, size_t size) const {
  const uint64_t generation = layout_.generation_of(location);
  return generation != 0 && generation_of(layout_.region_of(location)) == generation &&
         location % kRecordAlignment == 0 && location % layout_.region_size() + size <= layout_.region_size();
}

std::string_view RegionLog::plan_read(Location location, size_t size, char* room, FileRead& read) const {
  const Device& device = device_of(location);
  const size_t alignment = device.read_alignment();
  const Location first = location / alignment * alignment;
  Location end = round_up(location + size, alignment);
  for (const RegionWriter& writer : writers_) {
    const size_t on_device = writer.copy_buffered(location, {room + (location - first), size});
    if (on_device == size) continue;
    end = on_device != 0 ? location + on_device : first;
    break;
  }
  read.fd = device.fd();
  read.offset = layout_.place_of(first).offset;
  read.into = {room, end - first};
  return {room + (location - first), size};
}

}  // namespace ringcache::flash
