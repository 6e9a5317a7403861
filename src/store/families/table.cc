#include "store/families/table.h"

namespace ringcache::store {

uint64_t total_reserve(std::span<const FamilyRule> rules, size_t memory_limit) {
  uint64_t total = 0;
  for (const FamilyRule& rule : rules) total += rule.reserve.of(memory_limit);
  return total;
}

void FamilyTable::set_shares(std::span<const FamilyRule> rules, size_t memory_limit) {
  assert(rules.size() + 1 == size());
  const uint64_t total = total_reserve(rules, memory_limit);
  const uint64_t most = kMostReserves.of(memory_limit);
  const double scale = total > most ? static_cast<double>(most) / static_cast<double>(total) : 1;
  for (size_t index = 0; index < size(); ++index) {
    const FamilyRule none;
    const FamilyRule& rule = index < rules.size() ? rules[index] : none;
    const auto limit = static_cast<int64_t>(rule.limit.of(memory_limit));
    // A resize can lift a percentage above a share that is given in bytes.
    const auto reserve =
        std::min(static_cast<int64_t>(static_cast<double>(rule.reserve.of(memory_limit)) * scale),
                 limit != 0 ? limit : INT64_MAX);
    const int64_t smaller = reserve != 0 ? reserve : limit != 0 ? limit : static_cast<int64_t>(memory_limit);
    families_[index].reserve = reserve;
    families_[index].limit = limit;
    families_[index].report_step = std::min<int64_t>(smaller, static_cast<int64_t>(memory_limit)) /
                                   kErrorsPerShare / static_cast<int64_t>(shared_.shards.size());
  }
  has_reserves_ = total != 0;
  ++version_;
}

FamilyBytes FamilyTable::bytes(size_t family) const {
  return {families_[family].in_memory, families_[family].movable, families_[family].on_flash};
}

void FamilyTable::report(size_t family, const FamilyBytes& change) {
  Family& counts = families_[family];
  const int64_t before = counts.in_memory.fetch_add(change.in_memory);
  if (change.movable != 0) counts.movable += change.movable;
  if (change.on_flash != 0) counts.on_flash += change.on_flash;
  if (counts.reserve == 0) return;
  if (fits_reserve(family, before) != fits_reserve(family, before + change.in_memory)) ++version_;
  publish_reserves();
}

void FamilyTable::report_band(size_t family, eviction::SizeBand band, int64_t more_bytes) {
  families_[family].by_band[band] += more_bytes;
  if (reserve(family) != 0) publish_reserves();
}

void FamilyTable::publish_reserves() const {
  Reserved reserved;
  for (size_t index = 0; index < size(); ++index) {
    const Family& family = families_[index];
    reserved.memory += std::clamp<int64_t>(family.in_memory, 0, family.reserve);
    if (!is_within_reserve(index)) continue;
    reserved.movable += family.movable;
    std::ranges::transform(reserved.by_band, family.by_band, reserved.by_band.begin(),
                           [](int64_t sum, int64_t more) { return sum + more; });
  }
  shared_.set_reserved(reserved);
}

}  // namespace ringcache::store
