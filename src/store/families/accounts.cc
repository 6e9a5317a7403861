#include "store/families/accounts.h"

#include <cstdlib>

namespace ringcache::store {

void FamilyAccounts::restart(std::shared_ptr<FamilyTable> table, std::vector<Account> accounts,
                             bool is_empty) noexcept {
  assert(accounts.size() == (table ? table->size() : 0));
  table_ = std::move(table);
  accounts_ = std::move(accounts);
  cursor_ = {.done = is_empty || !table_};
  if (table_ && is_empty) table_->report_counted();
}

// The cursor moves last, so nothing has changed if the list cannot be allocated.
void FamilyAccounts::count_some(const Slabs& slabs, const Index& index) {
  constexpr int kBucketsPerStep = 16;
  std::vector<Ref> found;
  Index::Cursor cursor = cursor_;
  for (int step = 0; step < kBucketsPerStep && !cursor.done; ++step) index.step(cursor, found);
  for (const Ref ref : found) count(slabs.at<Item>(ref), &slabs.page_of(ref));
  if (cursor.done && !cursor_.done) table_->report_counted();
  cursor_ = cursor;
}

void FamilyAccounts::report_all() {
  for (size_t family = 0; family < accounts_.size(); ++family) {
    Account& account = accounts_[family];
    table_->report(family, std::exchange(account.unreported, {}));
    for (eviction::SizeBand band = 0; band <= eviction::kStubs; ++band) {
      if (const int32_t bytes = std::exchange(account.unreported_in_band[band], 0))
        table_->report_band(family, band, bytes);
    }
  }
}

void FamilyAccounts::count(const Item& item, Slabs::Page* page) {
  const size_t family = table_->family_of(item.key());
  if (page != nullptr && (page->marks & mark_of(family)) == 0) page->marks |= mark_of(family);
  const int64_t sign = page != nullptr ? 1 : -1;
  const int64_t size = sign * static_cast<int64_t>(Shape(item).used_bytes);
  const FamilyBytes change{size, flash_.counts_as_movable(item) ? size : 0,
                           item.on_flash() ? sign * item.value_size() : 0};
  Account& account = accounts_[family];
  account.items += sign;
  if (item.packed) {
    account.packed_items += sign;
    account.saved += sign * static_cast<int64_t>(plain_shape_of(item).used_bytes) - size;
  }
  account.items_added += page != nullptr ? 1 : 0;
  for (FamilyBytes* sum : {&account.held, &account.unreported}) {
    sum->in_memory += change.in_memory;
    sum->movable += change.movable;
    sum->on_flash += change.on_flash;
  }
  assert(account.items >= 0 && account.held.in_memory >= account.items);
  const eviction::SizeBand band = eviction::size_band_of(item);
  const int64_t in_band = account.unreported_in_band[band] + sign * static_cast<int64_t>(item.total_size());
  const bool is_due = std::abs(in_band) > table_->report_step(family);
  if (is_due) table_->report_band(family, band, in_band);
  account.unreported_in_band[band] = is_due ? 0 : static_cast<int32_t>(in_band);
  const FamilyBytes& unreported = account.unreported;
  if (std::max(std::abs(unreported.in_memory) + std::abs(unreported.on_flash), std::abs(unreported.movable)) >
      table_->report_step(family))
    table_->report(family, std::exchange(account.unreported, {}));
}

void FamilyAccounts::count_eviction(const Item& item, Seconds now) {
  const size_t family = table_->family_of(item.key());
  Account& account = accounts_[family];
  account.reserve_when_evicted = table_->reserve(family);
  ++account.evicted;
  account.evicted_at = now;
}

}  // namespace ringcache::store
