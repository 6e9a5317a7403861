#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "base/mapping.h"
#include "base/mutex.h"

namespace ringcache::importing {

// The keys whose value on the predecessor no longer counts, by their hashes. A collision costs a miss.
// Thread-safe.
class SettledKeys {
 public:
  void add(uint64_t hash);
  bool contains(uint64_t hash) const;
  size_t size() const { return size_; }
  void clear();

 private:
  // Linear probing, in which 0 is an empty place. There are many, so that growing one is brief.
  struct alignas(kCacheLine) Table {
    mutable Mutex mutex;
    std::vector<uint64_t> places GUARDED_BY(mutex);
    size_t size GUARDED_BY(mutex) = 0;
  };
  static constexpr size_t kTables = 1024;

  std::vector<Table> tables_{kTables};
  std::atomic<size_t> size_ = 0;
};

}  // namespace ringcache::importing
