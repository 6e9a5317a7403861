#include "snapshot/heat.h"

#include <algorithm>
#include <bit>
#include <numeric>
#include <ranges>

#include "store/item.h"

namespace ringcache::snapshot {
namespace {

constexpr unsigned kRecencies = 64;
constexpr unsigned kFrequencies = 4;

// Falls by four steps for each doubling of the idle time, to 0 after a day and a half.
unsigned recency(uint32_t idle) {
  const unsigned doublings = std::max<unsigned>(std::bit_width(idle), 3) - 3;
  return kRecencies - 1 - std::min(4 * doublings + (idle >> doublings), kRecencies - 1);
}

void add_heats(BytesByHeat& sum, const BytesByHeat& more) {
  std::ranges::transform(sum, more, sum.begin(), std::plus());
}

}  // namespace

// Under LRU, recency decides and frequency breaks ties. Under the adaptive policy it is the reverse.
Heat heat_of(const RecordHeader& record, uint32_t saved_at, store::PolicyKind policy) {
  const unsigned recent = recency(saved_at - std::min(saved_at, uint32_t{record.last_access}));
  // A stub or a packed item keeps a whole value for few bytes, so it goes before a value that was read as
  // often.
  const unsigned frequent =
      std::min(std::max<unsigned>(record.reads, record.fetched) + (record.on_flash || record.packed ? 1 : 0),
               kFrequencies - 1);
  return policy == store::PolicyKind::kLru ? recent * kFrequencies + frequent
                                           : frequent * kRecencies + recent;
}

Claim::Claim(const RecordHeader& record, Heat its_heat, std::optional<store::KeyShares> its_shares)
    : heat(its_heat), shares(its_shares) {
  const bool has_flags = record.flags != 0;
  const store::Shape shape = record.on_flash ? store::Shape::of_stub(record.key_size, has_flags)
                                             : store::Shape(record.key_size, record.value_size, has_flags);
  bytes = shape.used_bytes;
  footprint = shape.chunk_bytes + store::kIndexBytesPerItem;
}

void Demand::add(const Claim& claim) {
  footprints_[claim.heat] += claim.footprint;
  if (!claim.shares) return;
  Family& family = families_[claim.shares->family];
  family.shares = *claim.shares;
  family.bytes[claim.heat] += claim.bytes;
  family.footprints[claim.heat] += claim.footprint;
}

void Demand::merge(const Demand& other) {
  add_heats(footprints_, other.footprints_);
  for (const auto& [index, theirs] : other.families_) {
    Family& family = families_[index];
    family.shares = theirs.shares;
    add_heats(family.bytes, theirs.bytes);
    add_heats(family.footprints, theirs.footprints);
  }
}

uint64_t Demand::footprint() const {
  return std::accumulate(footprints_.begin(), footprints_.end(), uint64_t{0});
}

Quota::Quota(const Demand& demand, uint64_t budget) {
  BytesByHeat rest = demand.footprints_;
  for (const Demand::Family& family : std::views::values(demand.families_)) {
    Family& cutoffs = families_[family.shares.family];
    cutoffs.reserve.set(family.bytes, family.shares.reserve);
    cutoffs.limit.set(family.bytes, family.shares.limit != 0 ? family.shares.limit : UINT64_MAX);
    for (size_t heat = 0; heat < rest.size(); ++heat) {
      const auto admitted_by = [&](const Cutoff& cutoff) {
        return static_cast<uint64_t>(cutoff.part_admitted(static_cast<Heat>(heat), family.bytes[heat]) *
                                     static_cast<double>(family.footprints[heat]));
      };
      const uint64_t reserved = admitted_by(cutoffs.reserve);
      rest[heat] -= reserved + family.footprints[heat] - std::max(reserved, admitted_by(cutoffs.limit));
      budget -= std::min(budget, reserved);
    }
  }
  rest_.set(rest, budget);
}

bool Quota::admits(const Claim& claim) {
  if (const auto family = claim.shares ? families_.find(claim.shares->family) : families_.end();
      family != families_.end()) {
    if (!family->second.limit.admits(claim.heat, claim.bytes)) return false;
    if (family->second.reserve.admits(claim.heat, claim.bytes)) return true;
  }
  return rest_.admits(claim.heat, claim.footprint);
}

void Quota::Cutoff::set(const BytesByHeat& demand, uint64_t budget) {
  for (int heat = demand.size() - 1; heat >= 0; --heat) {
    if (demand[heat] > budget) {
      marginal_heat_ = heat;
      left_ = static_cast<int64_t>(budget);
      return;
    }
    budget -= demand[heat];
  }
}

double Quota::Cutoff::part_admitted(Heat heat, uint64_t demand) const {
  if (heat != marginal_heat_) return heat > marginal_heat_ ? 1 : 0;
  return static_cast<double>(left_) / static_cast<double>(demand);
}

bool Quota::Cutoff::admits(Heat heat, uint64_t bytes) {
  if (heat != marginal_heat_) return heat > marginal_heat_;
  return left_ > 0 && (left_ -= static_cast<int64_t>(bytes)) >= 0;
}

}  // namespace ringcache::snapshot
