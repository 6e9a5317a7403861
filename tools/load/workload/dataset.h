#pragma once

#include <cstdint>
#include <string>

#include "load/workload/distribution.h"
#include "load/workload/trace.h"
#include "load/workload/value_file.h"
#include "load/workload/workload.h"

namespace ringcache::load {

// The keys of a workload: their names, their popularity and their values. All threads share one.
class Dataset {
 public:
  // `trace` is empty for made-up load, and `values` for made-up values. Throws std::invalid_argument if the
  // keys do not fit their size.
  Dataset(const Workload& workload, Trace trace, ValueFile values = {});

  const std::vector<Step>& trace() const { return trace_.steps; }
  const ValueFile& values() const { return values_; }
  uint64_t key_count() const { return key_count_; }
  size_t longest_key() const { return longest_key_; }
  uint64_t largest_value() const { return largest_value_; }

  const Distribution& popularity() const { return popularity_; }
  // Writes at most longest_key() bytes, and returns how many.
  size_t write_key(char* out, uint64_t key) const;
  // The size of a made-up value, which is the same for every set of a key.
  uint32_t value_size(uint64_t key) const { return sizes_.pick(mix(key + size_seed_)); }

 private:
  Trace trace_;
  ValueFile values_;
  uint64_t key_count_;
  Distribution popularity_;
  Distribution sizes_;
  uint64_t size_seed_;
  uint64_t largest_value_;
  std::string first_key_;  // the prefix, padded with zeros
  size_t longest_key_ = 0;
};

}  // namespace ringcache::load
