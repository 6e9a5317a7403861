#include "flash/layout.h"

#include <algorithm>
#include <stdexcept>

namespace ringcache::flash {
namespace {

// Each region that is reclaimed costs a pass over all stubs, and two regions stay free. This many balance
// the two, whatever the size of the tier.
constexpr size_t kWantedRegions = 64;
constexpr size_t kLeastRegions = 6;
// A device's header lists its regions, and must fit in the header area.
constexpr size_t kMostRegions = 4096;

size_t count_regions(const Devices& devices, uint64_t size) {
  size_t count = 0;
  for (const auto& device : devices)
    count += (device->size() - std::min<uint64_t>(device->size(), kHeaderArea)) / size;
  return count;
}

size_t choose_region_size(const Devices& devices, size_t largest_value) {
  const uint64_t total = count_regions(devices, kMiB) * kMiB;
  // No record spans two regions, so a region must be large beside a value, or its end would be much of it.
  const uint64_t wanted =
      std::min(std::max<uint64_t>(total / kWantedRegions, 4 * largest_value), total / kLeastRegions);
  uint64_t least = std::max<uint64_t>(wanted / kMiB * kMiB, kMiB);
  while (least > kMiB && count_regions(devices, least) < kLeastRegions) least -= kMiB;
  // A slightly larger region size may leave less of the files unused at their ends.
  uint64_t best = least;
  for (uint64_t size = least; size <= least + least / 4; size += kMiB) {
    const size_t count = count_regions(devices, size);
    if (count >= kLeastRegions && count * size > count_regions(devices, best) * best + total / 200)
      best = size;
  }
  return best;
}

bool suits(const Devices& devices, size_t region_size) {
  if (region_size == 0 || region_size % kMiB != 0) return false;
  const size_t count = count_regions(devices, region_size);
  return count >= kLeastRegions && count <= kMostRegions;
}

}  // namespace

// The devices' regions alternate, so that writing them in order spreads the newest values over all.
Layout::Layout(const Devices& devices, size_t largest_value, size_t kept_region_size)
    : region_size_(suits(devices, kept_region_size) ? kept_region_size
                                                    : choose_region_size(devices, largest_value)) {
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
