#include "upgrade/downsizing.h"

#include <limits>

#include "base/thread.h"
#include "importing/packing_wait.h"
#include "snapshot/heat.h"
#include "snapshot/records.h"
#include "upgrade/shares.h"

namespace ringcache::upgrade {

bool Downsizing::set_limit(size_t bytes) const {
  bool is_set = false;
  retry_on_bad_alloc({}, [&] { is_set = set_limit_(bytes); });
  return is_set;
}

bool Downsizing::begin(size_t old_limit) {
  is_active_ = set_limit(old_limit);
  return is_active_;
}

void Downsizing::finish() {
  if (is_active_.exchange(false)) set_limit(final_limit_);
}

uint64_t Downsizing::make_fit(uint64_t first_new_cas) {
  uint64_t removed = 0;
  if (pack() && store_.used_bytes() > final_limit_)
    retry_on_bad_alloc({}, [&] { remove_coldest(first_new_cas, removed); });
  return removed;
}

// Values are packed only while the store is nearly full, so each step lowers the limit to a little above what
// is in use. A step below that would let the store evict. Returns false if the downsizing has been called
// off.
bool Downsizing::pack() {
  constexpr size_t kPartsPerMargin = 64;
  for (importing::PackingWait packing(store_); is_active_ && !packing.is_full();) {
    const size_t used = store_.used_bytes();
    if (used <= final_limit_) break;
    if (!set_limit(std::min(store_.memory_limit(), used + used / kPartsPerMargin))) return false;
    while (is_active_ && packing.must_pause()) sleep_for({}, std::chrono::milliseconds(2));
  }
  // This asks whether the operator has set a limit during the last step.
  return is_active_ && set_limit(store_.memory_limit());
}

void Downsizing::remove_coldest(uint64_t first_new_cas, uint64_t& removed) {
  const Shares shares(encode_shares(store_.options().families, final_limit_));
  const Seconds began_at = clock_.now();
  const auto remove_if = [&](const auto& must_go) {
    Seconds now = began_at;
    const std::function<bool(const store::ItemView&)> visit = [&](const store::ItemView& item) {
      const snapshot::RecordHeader header = snapshot::describe(store_, *item, now, 0);
      const snapshot::Heat heat = header.cas != 0 && header.cas >= first_new_cas
                                      ? std::numeric_limits<snapshot::Heat>::max()
                                      : snapshot::heat_of(header, began_at, store_.options().policy);
      return must_go(snapshot::Claim(header, heat, shares.of(item->key())));
    };
    for (store::Store::Cursor cursor; is_active_ && store_.walk(cursor, now, visit);) now = clock_.now();
  };
  snapshot::Demand demand;
  remove_if([&](const snapshot::Claim& claim) {
    demand.add(claim);
    return false;
  });
  snapshot::Quota quota(demand, snapshot::usable_part_of(final_limit_));
  remove_if([&](const snapshot::Claim& claim) {
    if (quota.admits(claim)) return false;
    ++removed;
    return true;
  });
}

}  // namespace ringcache::upgrade
