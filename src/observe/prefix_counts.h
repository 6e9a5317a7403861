#pragma once

#include <map>
#include <optional>
#include <string>

#include "base/parking_lock.h"
#include "observe/request_outcome.h"
#include "protocol/request.h"

namespace ringcache::observe {

// Counts requests by the part of their key before a delimiter, for `stats detail`. As in memcached it counts
// every request, and so is off unless it is asked for. Any thread may call it.
class PrefixCounts {
 public:
  // Once the table has this many prefixes, new ones are not counted.
  static constexpr size_t kMost = 10'000;

  struct Counts {
    uint64_t gets = 0;
    uint64_t hits = 0;
    uint64_t sets = 0;
    uint64_t deletes = 0;
  };
  using Row = std::pair<std::string, Counts>;

  explicit PrefixCounts(char delimiter) : delimiter_(delimiter) {}

  // The request must be a read, a touch, a store or a delete.
  void count(const protocol::Request& request, const RequestOutcome& outcome);
  void clear();
  // Returns the row after `previous` in the order of prefixes, or the first row if `previous` is empty.
  // Returns nothing after the last row.
  std::optional<Row> after(const std::optional<Row>& previous) const;

 private:
  using Table = std::map<std::string, Counts, std::less<>>;

  const char delimiter_;
  mutable ParkingLock lock_;
  Table table_ GUARDED_BY(lock_);
};

}  // namespace ringcache::observe
