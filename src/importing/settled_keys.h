#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "base/mapping.h"
#include "base/mutex.h"

namespace ringcache::importing {

// The set of keys whose value at an import's source is out of date. It holds only their hashes, so a
// collision costs a miss. Thread-safe.
class SettledKeys {
 public:
  void add(uint64_t hash);
  bool contains(uint64_t hash) const;
  size_t size() const { return size_; }
  void clear();

 private:
  // A hash table with linear probing, in which 0 marks an empty place. The set is split into many tables, so
  // that growing one of them is brief.
  struct alignas(kCacheLine) Table {
    mutable Mutex mutex;
    std::vector<uint64_t> places GUARDED_BY(mutex);
    size_t size GUARDED_BY(mutex) = 0;
  };
  static constexpr size_t kTables = 1024;

  // A Bloom filter with one bit for each key answers most lookups of absent keys without a lock.
  static constexpr size_t kFilterWords = size_t{1} << 16;

  std::atomic<uint64_t>& word_of(uint64_t hash) const { return filter_[(hash >> 16) % kFilterWords]; }
  static uint64_t bit_of(uint64_t hash) { return uint64_t{1} << (hash >> 10) % 64; }

  MappedArray<std::atomic<uint64_t>> filter_{kFilterWords};
  std::vector<Table> tables_{kTables};
  std::atomic<size_t> size_ = 0;
};

}  // namespace ringcache::importing
