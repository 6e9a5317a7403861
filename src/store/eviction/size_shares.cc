#include "store/eviction/size_shares.h"

namespace ringcache::store::eviction {

static_assert(kSizeBands.largest.back() + SizeBandTable::kDifference == 394'840, "memcached's class 38");

// The bands that are smaller than an equal part drop out, and the others divide the rest, until none drops
// out.
void SizeShares::divide(size_t memory, size_t error) {
  std::array<int64_t, SizeBandTable::kCount> held;
  for (size_t band = 0; band < held.size(); ++band) held[band] = std::max<int64_t>(bytes_of(band), 0);
  const int64_t whole = std::max<int64_t>(static_cast<int64_t>(memory) - bytes_of(kStubs), 0) / 3;
  int64_t share = 0;
  for (int64_t before = -1; share > before;) {
    before = share;
    int64_t left = whole;
    int64_t wanting = 0;
    for (const int64_t bytes : held) {
      left -= bytes <= share ? bytes : 0;
      wanting += bytes <= share ? 0 : 1;
    }
    if (wanting != 0) share = std::max(share, left / wanting);
  }
  share += static_cast<int64_t>(error);
  if (share_ != share) share_ = share;
}

}  // namespace ringcache::store::eviction
