#pragma once

#include <memory>
#include <vector>

#include "flash/device.h"
#include "flash/record.h"

namespace ringcache::flash {

using Devices = std::vector<std::unique_ptr<Device>>;

// How the devices are cut into regions of one size, and what a Location means. It never changes.
//
// A Location counts through all regions, and then through all again for their next generation.
class Layout {
 public:
  struct Place {
    uint32_t device;
    uint64_t offset;
  };

  // Throws std::runtime_error if the devices are too small. It takes `kept_region_size` if that suits them.
  Layout(const Devices& devices, size_t largest_value, size_t kept_region_size = 0);

  size_t region_size() const { return region_size_; }
  size_t region_count() const { return regions_.size(); }
  // That a region can hold with any key.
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
