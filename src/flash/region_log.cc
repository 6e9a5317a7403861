#include "flash/region_log.h"

#include <algorithm>
#include <cassert>
#include <cstring>

#include "base/bytes.h"

namespace ringcache::flash {
namespace {

// Then the rest of the region is given up, in case the fault is in its blocks.
constexpr unsigned kRetriesInOnePlace = 2;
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
    } catch (const std::exception&) {
      error = ENOMEM;  // from the heap or from the mapping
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
  for (size_t number = 0; number < regions_.size(); ++number) {
    const uint32_t device = layout_.place_of(layout_.start_of(number, 0)).device;
    Region region = headers[device].regions[taken[device]++];
    if (region.opened == 0) region.used = 0;
    regions_[number].store(region);
    if (region.opened == 0) continue;
    --counters_.free_regions;
    counters_.bytes_used += region.used;
    if (region.opened > openings_) unfinished_ = last_opened_ = number;
    openings_ = std::max(openings_, region.opened);
  }
  return true;
}

void RegionLog::start() {
  error_ = timed([&] { return write_headers(0); });
  if (error_ != 0) {
    ++counters_.write_errors;
  } else {
    may_fit_snapshot_ = false;
    if (unfinished_ != kNone) reopen(unfinished_);
  }
  unfinished_ = kNone;
}

// A new region would leave the rest of this one unused, and in a full log it would cost another its values.
// If the last block cannot be read, the region stays closed.
void RegionLog::reopen(size_t number) {
  assert(open_ == kNone);
  const Region region = regions_[number].load();
  if (region.used == layout_.region_size()) return;
  const size_t in_last_block = region.used % kBlockSize;
  const Location last_block = layout_.start_of(number, region.generation) + region.used - in_last_block;
  if (in_last_block != 0 && read_now(last_block, {buffer_.data(), kBlockSize}) != 0) return;
  const LockGuard guard(buffer_lock_);
  buffer_start_ = last_block;
  buffered_ = in_last_block;
  open_ = number;
}

int RegionLog::close(uint64_t token, Keeper keeper) {
  error_ = 0;
  const size_t was_open = open_;
  if (!seal()) return error_;
  if (was_open != kNone) unfinished_ = was_open;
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

size_t RegionLog::room_in_region() const {
  return open_ == kNone ? 0 : layout_.region_size() - regions_[open_].used;
}

bool RegionLog::fits_at_once(size_t size) const {
  return error_ == 0 && size <= room_in_region() && buffered_ + size <= kWriteSize + kLargestAtOnce;
}

int64_t RegionLog::room_after(size_t size) const {
  const size_t usable = size <= room_in_region() ? room_in_region() : 0;
  return static_cast<int64_t>(counters_.free_regions * layout_.region_size() + usable) -
         static_cast<int64_t>(size);
}

bool RegionLog::prepare(size_t size) {
  assert(size <= layout_.region_size());
  if (error_ != 0 || !write_full_buffer()) return false;
  if (size <= room_in_region()) return true;
  if (counters_.free_regions == 0 || !seal()) return false;
  open(longest_free().value());
  return true;
}

// In turn, which wears the device evenly.
std::optional<size_t> RegionLog::longest_free() const {
  for (size_t step = 1; step <= regions_.size(); ++step) {
    const size_t region = (last_opened_ + step) % regions_.size();
    if (regions_[region].opened == 0) return region;
  }
  return std::nullopt;
}

void RegionLog::open(size_t number) {
  SharedRegion& region = regions_[number];
  assert(region.opened == 0 && open_ == kNone);
  region.store({.generation = region.generation + 1, .opened = ++openings_});
  --counters_.free_regions;
  ++counters_.regions_opened;
  const LockGuard guard(buffer_lock_);
  buffer_start_ = layout_.start_of(number, region.generation);
  buffered_ = 0;
  open_ = last_opened_ = number;
}

void RegionLog::free_region(size_t number) {
  SharedRegion& region = regions_[number];
  assert(region.opened != 0 && !is_open(number));
  counters_.bytes_used -= region.used;
  region.store({.generation = region.generation});
  ++counters_.free_regions;
}

// Writes the start of the buffer, and leaves it there.
bool RegionLog::write(size_t size) {
  error_ = timed([&] {
    return device_of(buffer_start_).write(layout_.place_of(buffer_start_).offset, {buffer_.data(), size});
  });
  if (error_ != 0) {
    failed_device_ = &device_of(buffer_start_);
    ++counters_.write_errors;
    return false;
  }
  failed_retries_ = 0;
  counters_.bytes_written += size;
  return true;
}

bool RegionLog::write_full_buffer() {
  if (open_ == kNone || buffered_ < kWriteSize) return true;
  if (!write(kWriteSize)) return false;
  const LockGuard guard(buffer_lock_);
  buffered_ -= kWriteSize;
  std::memcpy(buffer_.data(), buffer_.data() + kWriteSize, buffered_);
  buffer_start_ += kWriteSize;
  if (room_in_region() == 0 && buffered_ == 0) open_ = kNone;
  return true;
}

bool RegionLog::seal() {
  if (!write_full_buffer()) return false;
  if (open_ == kNone) return true;
  const size_t size = round_up(buffered_, kBlockSize);
  std::memset(buffer_.data() + buffered_, 0, size - buffered_);
  if (size != 0 && !write(size)) return false;
  const LockGuard guard(buffer_lock_);
  open_ = kNone;
  return true;
}

void RegionLog::retry() {
  assert(error_ != 0);
  if (open_ == kNone) return start();
  if (const auto next = longest_free(); next && ++failed_retries_ > kRetriesInOnePlace) {
    {
      const LockGuard guard(buffer_lock_);
      open_ = kNone;
    }
    open(*next);
    failed_retries_ = 0;
  }
  // Whatever is written beyond the records is written again later.
  write(std::clamp(round_up(buffered_, kBlockSize), kBlockSize, kWriteSize));
}

bool RegionLog::put(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view part = bytes.substr(0, kWriteSize + kLargestAtOnce - buffered_);
    ringcache::put(buffer_.data() + buffered_, part);
    buffered_ += part.size();
    regions_[open_].used += part.size();
    counters_.bytes_used += part.size();
    bytes.remove_prefix(part.size());
    if (!bytes.empty() && !write_full_buffer()) return false;
  }
  return true;
}

std::optional<Location> RegionLog::append(std::string_view key, std::span<const std::string_view> value) {
  constexpr std::array<char, kRecordAlignment> kZeros{};
  const Location location = buffer_start_ + buffered_;
  const RecordHead head = make_head(key, value, seed_, location);
  const size_t size = record_size(key.size(), head.value_size);
  assert(error_ == 0 && size <= room_in_region() && location % kRecordAlignment == 0);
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
  if (open_ == layout_.region_of(location)) {
    const LockGuard guard(buffer_lock_);
    const bool same_region =
        open_ != kNone && location / layout_.region_size() == buffer_start_ / layout_.region_size();
    if (same_region && location + size > buffer_start_ &&
        location + size <= buffer_start_ + kWriteSize + kLargestAtOnce) {
      const Location from = std::max(location, buffer_start_);
      std::memcpy(room + (from - first), buffer_.data() + (from - buffer_start_), location + size - from);
      end = location < buffer_start_ ? buffer_start_ : first;
    }
  }
  read.fd = device.fd();
  read.offset = layout_.place_of(first).offset;
  read.into = {room, end - first};
  return {room + (location - first), size};
}

}  // namespace ringcache::flash
