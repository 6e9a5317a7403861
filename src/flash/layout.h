#pragma once

#include <memory>
#include <vector>

#include "flash/device.h"
#include "flash/record.h"

namespace ringcache::flash {

using Devices = std::vector<std::unique_ptr<Device>>;

// Describes how the devices are cut into regions of one size, and maps a Location to a device and an offset.
// A layout is immutable.
//
// A Location counts through all regions, and then through all again for their next generation.
class Layout {
 public:
  struct Place {
    uint32_t device;
    uint64_t offset;
  };

  // Chooses a region size that suits the devices and the largest value, unless `kept_region_size` is usable,
  // which lets a closed log be resumed. Throws std::runtime_error if the devices are too small.
  Layout(const Devices& devices, size_t largest_value, size_t kept_region_size = 0);

  size_t region_size() const { return region_size_; }
  size_t region_count() const { return regions_.size(); }
  // The largest value that fits in a region together with a key of any length.
  size_t largest_value() const { return region_size_ - record_size(UINT8_MAX, 0); }

  Location start_of(size_t region, uint64_t generation) const {
    return (generation * region_count() + region) * region_size_;
  }
  size_t region_of(Location location) const { return location / region_size_ % region_count(); }
  uint64_t generation_of(Location location) const { return location / region_size_ / region_count(); }
  Place place_of(Location location) const {
    const Place start = regions_[region_of(location)];
    return {start.device, start.offset + location % region_size_};
  }

 private:
  size_t region_size_;
  std::vector<Place> regions_;
};

}  // namespace ringcache::flash
