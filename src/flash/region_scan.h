#pragma once

#include <optional>

#include "flash/region_log.h"

namespace ringcache::flash {

// Reads the records of a region that is not open, in order, and passes over those that are damaged or
// unreadable. For the log's writing thread, which it makes wait for the device.
class RegionScan {
 public:
  struct Found {
    Location location;
    Record record;  // valid until the next call
  };

  RegionScan(const RegionLog& log, size_t region);

  // Empty at the end of the region.
  std::optional<Found> next();
  // Has `next` find that record again.
  void go_back_to(const Found& found) { cursor_ = found.location; }

 private:
  std::optional<std::string_view> bytes_from_cursor(size_t size);

  const RegionLog& log_;
  Location cursor_;
  Location end_;
  std::optional<Mapping> window_;
  Location window_start_ = 0;
  Location window_end_ = 0;
};

}  // namespace ringcache::flash
