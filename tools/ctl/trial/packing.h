#pragma once

#include <array>

#include "ctl/trial/demand.h"
#include "store/packing/state.h"

namespace ringcache::ctl::trial {

// How far a server's values shrink in a full ringcache, by family and size.
class Packing {
 public:
  static constexpr size_t kMostValues = 3000;
  static constexpr size_t kMostBytes = 32 * kMiB;

  // Reads some of the sampled values from the server, with pauses, and packs them with a dictionary that is
  // trained on others. Call it after the watch, whose log would show these reads.
  Packing(const Connector& server, const Sample& sample, const Demand& demand);

  // Returns the bytes that a value of this family and plain size is expected to take in a full cache.
  size_t stored_size(size_t family, size_t size) const;
  size_t values_read() const { return values_read_; }
  // The stored bytes of the values that the server holds, as a share of their plain bytes.
  double ratio() const { return ratio_; }

 private:
  struct Bytes {
    double plain = 0;
    double stored = 0;
  };
  using BySize = std::array<Bytes, store::PackingState::kSizeSteps>;

  std::vector<BySize> by_family_;
  size_t values_read_ = 0;
  double ratio_ = 1;
};

}  // namespace ringcache::ctl::trial
