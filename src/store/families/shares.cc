#include "store/families/shares.h"

#include "store/shard.h"

namespace ringcache::store {
namespace {

// A family that has lost an item this recently has outgrown its reserve, though eviction has brought it back
// to it.
constexpr Seconds kRecentLoss = 60;

bool has_share(const FamilyRule& rule) { return rule.reserve || rule.limit; }

bool have_same_keys(std::span<const FamilyRule> first, std::span<const FamilyRule> second) {
  return std::ranges::equal(first, second, [](const FamilyRule& left, const FamilyRule& right) {
    return left.name == right.name && left.prefixes == right.prefixes;
  });
}

}  // namespace

void FamilyShares::apply(std::vector<FamilyRule> rules, size_t memory_limit) {
  const bool has_shares = std::ranges::any_of(rules, has_share);
  std::shared_ptr<FamilyTable> table;
  {
    const LockGuard guard(lock_);
    if (has_shares && have_same_keys(rules, rules_)) table = table_;
  }
  const bool is_new = has_shares ? !table : has_table_.get();
  if (has_shares && is_new) table = std::make_shared<FamilyTable>(rules, shared_);
  if (table) table->set_shares(rules, memory_limit);
  if (is_new) install(table);
  if (table) {
    // What a shard has held back under the old shares may be more than a smaller share allows.
    for (const auto& shard : shared_.shards) {
      const LockGuard guard(*shard);
      shard->accounting().families().report_all();
    }
    table->publish_reserves();
  } else {
    shared_.set_reserved({});
  }
  has_table_ = has_shares;
  const LockGuard guard(lock_);
  rules_.swap(rules);
  table_.swap(table);
}

void FamilyShares::install(const std::shared_ptr<FamilyTable>& table) {
  const size_t families = table ? table->size() : 0;
  std::vector accounts(shared_.shards.size(), std::vector<FamilyAccounts::Account>(families));
  std::vector victims(shared_.shards.size(), std::vector<FamilyVictims>(families));
  for (size_t index = 0; index < shared_.shards.size(); ++index) {
    Shard& shard = *shared_.shards[index];
    const LockGuard guard(shard);
    shard.accounting().count_families(table, std::move(accounts[index]), shard.items().index().size() == 0);
    shard.limiter().restart(std::move(victims[index]));
  }
}

std::vector<FamilyRule> FamilyShares::rules() const {
  const LockGuard guard(lock_);
  return rules_;
}

std::shared_ptr<const FamilyTable> FamilyShares::table() const {
  if (!has_table_) return nullptr;
  const LockGuard guard(lock_);
  return table_;
}

bool FamilyShares::reserves_fit(std::span<const FamilyRule> rules, size_t memory_limit) {
  const auto is_cut = [&](const FamilyRule& rule) {
    return memory_limit < least_whole_for(rule.reserve, rule.limit);
  };
  return total_reserve(rules, memory_limit) <= kMostReserves.of(memory_limit) &&
         std::ranges::none_of(rules, is_cut);
}

size_t FamilyShares::least_memory_limit() const {
  uint64_t for_limits = 0;
  uint64_t bytes = 0;
  int64_t millionths_left = kMostReserves.millionths;
  for (const FamilyRule& rule : rules()) {
    for_limits = std::max(for_limits, least_whole_for(rule.reserve, rule.limit));
    bytes += rule.reserve.bytes;
    millionths_left -= rule.reserve.millionths;
  }
  const auto left = static_cast<uint64_t>(std::max<int64_t>(millionths_left, 1));
  return std::max(for_limits, (bytes * Share::kWhole + left - 1) / left);
}

std::optional<KeyShares> FamilyShares::shares_of(std::string_view key) const {
  if (!has_table_) return std::nullopt;
  const LockGuard guard(lock_);
  const size_t family = table_ ? table_->family_of(key) : 0;
  if (!table_ || (table_->reserve(family) == 0 && table_->limit(family) == 0)) return std::nullopt;
  return KeyShares{family, static_cast<uint64_t>(table_->reserve(family)),
                   static_cast<uint64_t>(table_->limit(family))};
}

std::vector<FamilyUsage> FamilyShares::usage(Seconds now) const {
  std::vector<FamilyUsage> rows;
  std::shared_ptr<const FamilyTable> table;
  {
    const LockGuard guard(lock_);
    if (!table_) return {};
    table = table_;
    for (const FamilyRule& rule : rules_) rows.push_back({.name = rule.name});
  }
  std::vector<uint64_t> on_flash(rows.size());
  std::vector<uint64_t> saved(rows.size());
  std::vector<uint64_t> packed_items(rows.size());
  for (const auto& shard : shared_.shards) {
    const Shard::ReadGuard guard(*shard);
    const FamilyAccounts& accounts = shard->accounting_to_read().families();
    for (size_t family = 0; family < rows.size(); ++family) {
      FamilyUsage& row = rows[family];
      row.is_counted &= accounts.table() == table.get() && accounts.is_complete();
      if (accounts.table() != table.get()) continue;
      const FamilyAccounts::Account& account = accounts.of(family);
      row.items += account.items;
      row.bytes += account.held.in_memory;
      on_flash[family] += account.held.on_flash;
      saved[family] += account.saved;
      packed_items[family] += account.packed_items;
      row.evicted += account.evicted;
      row.has_outgrown_reserve |=
          now < account.evicted_at + kRecentLoss && account.reserve_when_evicted >= table->reserve(family);
    }
  }
  for (size_t family = 0; family < rows.size(); ++family) {
    FamilyUsage& row = rows[family];
    row.reserve = table->reserve(family);
    row.limit = table->limit(family);
    row.has_outgrown_reserve =
        row.reserve != 0 && (row.has_outgrown_reserve || row.bytes + on_flash[family] > row.reserve);
    row.bytes += saved[family] - shown_saving(saved[family], packed_items[family]);
  }
  std::erase_if(rows, [](const FamilyUsage& row) { return row.reserve == 0 && row.limit == 0; });
  return rows;
}

}  // namespace ringcache::store
