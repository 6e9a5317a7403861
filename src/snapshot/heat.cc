#include "snapshot/heat.h"

#include <algorithm>
#include <bit>

namespace ringcache::snapshot {
namespace {

constexpr unsigned kRecencies = 64;
constexpr unsigned kFrequencies = 4;

// Falls by four steps for each doubling of the idle time, to 0 after a day and a half.
unsigned recency(uint32_t idle) {
  const unsigned doublings = std::max<unsigned>(std::bit_width(idle), 3) - 3;
  return kRecencies - 1 - std::min(4 * doublings + (idle >> doublings), kRecencies - 1);
}

}  // namespace

// Each policy's own measure comes first, and the other breaks ties.
Heat heat_of(const RecordHeader& record, uint32_t saved_at, store::PolicyKind policy) {
  const unsigned recent = recency(saved_at - std::min(saved_at, uint32_t{record.last_access}));
  // A stub keeps a whole value for a few bytes, so it goes before a value that was read as often.
  const unsigned frequent = std::min(
      std::max<unsigned>(record.reads, record.fetched) + (record.on_flash ? 1 : 0), kFrequencies - 1);
  return policy == store::PolicyKind::kLru ? recent * kFrequencies + frequent
                                           : frequent * kRecencies + recent;
}

uint64_t footprint_of(const RecordHeader& record) {
  const bool has_flags = record.flags != 0;
  const store::Shape shape = record.on_flash ? store::Shape::of_stub(record.key_size, has_flags)
                                             : store::Shape(record.key_size, record.value_size, has_flags);
  return shape.chunk_bytes + store::kIndexBytesPerItem;
}

Quota::Quota(const BytesByHeat& demand, uint64_t budget) {
  for (int heat = demand.size() - 1; heat >= 0; --heat) {
    if (demand[heat] > budget) {
      marginal_heat_ = heat;
      left_ = static_cast<int64_t>(budget);
      return;
    }
    budget -= demand[heat];
  }
}

bool Quota::admits(Heat heat, uint64_t bytes) {
  if (heat != marginal_heat_) return heat > marginal_heat_;
  return left_ > 0 && (left_ -= static_cast<int64_t>(bytes)) >= 0;
}

}  // namespace ringcache::snapshot
