#pragma once

#include <optional>

#include "flash/region_log.h"

namespace ringcache::flash {

// Reads the records of a region that is not open, in order, and skips those that are damaged or unreadable.
// Only the log's writing thread may use it, and its reads block.
class RegionScan {
 public:
  struct Found {
    Location location;
    Record record;  // valid until the next call
  };

  RegionScan(const RegionLog& log, size_t region);

  // Returns the next sound record, or nothing at the end of the region.
  std::optional<Found> next();
  // Rewinds, so that `next` returns this record again.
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
