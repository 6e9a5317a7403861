#include "flash/layout.h"

#include <algorithm>
#include <stdexcept>

namespace ringcache::flash {
namespace {

// Each region that is reclaimed costs a pass over all stubs, and two regions stay free. This many balance
// the two, whatever the size of the tier.
constexpr size_t kWantedRegions = 64;
constexpr size_t kLeastRegions = 6;
// A device's header lists its regions.
constexpr size_t kMostRegions = 4096;

size_t choose_region_size(const Devices& devices, size_t largest_value) {
  uint64_t total = 0;
  uint64_t smallest = UINT64_MAX;
  for (const auto& device : devices) {
    const uint64_t usable = device->size() - std::min<uint64_t>(device->size(), kHeaderArea);
    total += usable;
    smallest = std::min(smallest, usable);
  }
  // No record spans two regions, so a region must be large beside a value, or its end would be much of it.
  const uint64_t wanted = std::max<uint64_t>(total / kWantedRegions, 4 * largest_value);
  const uint64_t most = std::min(total / (kLeastRegions + devices.size() - 1), smallest);
  const uint64_t size = std::max(std::min(wanted, most), total / kMostRegions + kMiB) / kMiB * kMiB;
  // Stretched, so that little is left over.
  return smallest < size ? size : smallest / (smallest / size) / kMiB * kMiB;
}

}  // namespace

// The devices' regions alternate, so that writing them in order spreads the newest values over all.
Layout::Layout(const Devices& devices, size_t largest_value)
    : region_size_(choose_region_size(devices, largest_value)) {
  for (uint64_t offset = kHeaderArea;; offset += region_size_) {
    const size_t before = regions_.size();
    for (uint32_t device = 0; device < devices.size(); ++device) {
      if (offset + region_size_ <= devices[device]->size()) regions_.push_back({device, offset});
    }
    if (regions_.size() == before) break;
  }
  if (regions_.size() < kLeastRegions) throw std::runtime_error("the flash files are too small");
}

}  // namespace ringcache::flash
