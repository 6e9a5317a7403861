#include "observe/families.h"

#include <algorithm>

#include "base/parking_lock.h"
#include "store/families/matcher.h"

namespace ringcache::observe {

namespace {

// Rounds a family's saving, or hides it if few packed items were sampled. An exact figure would reveal those
// items' packed sizes, and with that something about their contents.
void hide_packed_sizes(FamilyRow& row) {
  const double saved = row.counts[kFamilyBytesSaved];
  const uint64_t shown = store::shown_saving(static_cast<uint64_t>(saved),
                                             static_cast<uint64_t>(row.counts[kFamilyPackedSamples]));
  row.counts[kFamilyBytes] += saved - static_cast<double>(shown);
}

// The store counts the families with a share exactly, except just after their prefixes have changed.
void add_usage(const store::FamilyUsage& usage, FamilyRow& row) {
  row.reserve = usage.reserve;
  row.limit = usage.limit;
  row.has_outgrown_reserve = usage.has_outgrown_reserve;
  if (!usage.is_counted) return;
  row.counts[kFamilyItems] = static_cast<double>(usage.items);
  row.counts[kFamilyBytes] = static_cast<double>(usage.bytes);
}

}  // namespace

std::vector<store::FamilyRule> rules_of(const std::vector<config::Family>& families) {
  std::vector<store::FamilyRule> rules;
  for (const config::Family& family : families) {
    const auto same = std::ranges::find(rules, family.name, &store::FamilyRule::name);
    (same != rules.end() ? *same : rules.emplace_back(store::FamilyRule{.name = family.name}))
        .prefixes.push_back(family.prefix);
  }
  return rules;
}

// The operator's families. Several prefixes may have one name.
class Families::Names {
 public:
  explicit Names(const std::vector<config::Family>& families)
      : given(families), matcher_(rules_of(families)) {
    for (const store::FamilyRule& rule : rules_of(families)) names.push_back(rule.name);
    names.emplace_back(kOtherFamily);
  }

  bool empty() const { return given.empty(); }
  size_t index_of_name(std::string_view name) const { return std::ranges::find(names, name) - names.begin(); }
  size_t index_of_key(std::string_view key) const { return matcher_.family_of(key); }

  const std::vector<config::Family> given;
  std::vector<std::string> names;  // the last is kOtherFamily

 private:
  store::FamilyMatcher matcher_;
};

struct Families::Tally {
  explicit Tally(std::shared_ptr<const Names> its_names)
      : names(std::move(its_names)), named(names->names.size()) {}

  void add(std::string_view key, const FamilyCounts& counts) {
    if (names->empty()) return found.add(key, counts);
    add_named(names->index_of_key(key), counts);
  }
  // Adds the counts of `other`, but for those of families that this tally does not name.
  void merge(const Tally& other) {
    if (names->empty()) return found.merge(other.found);
    for (size_t theirs = 0; theirs < other.named.size(); ++theirs) {
      const size_t own = names->index_of_name(other.names->names[theirs]);
      if (own < named.size()) add_named(own, other.named[theirs]);
    }
  }
  void add_named(size_t index, const FamilyCounts& counts) {
    std::ranges::transform(named[index], counts, named[index].begin(), std::plus());
  }

  std::shared_ptr<const Names> names;
  std::vector<FamilyCounts> named;
  PrefixTree found;
};

struct alignas(kCacheLine) Families::Stripe {
  ParkingLock lock;
  std::unique_ptr<Tally> tally GUARDED_BY(lock);
  std::unique_ptr<Tally> before_reset GUARDED_BY(lock);
};

Families::Families(store::Store& store, size_t stripes) : store_(store), stripes_(stripes) { set_names({}); }

Families::~Families() = default;

void Families::set_names(const std::vector<config::Family>& names) {
  const LockGuard guard(mutex_);
  if (names_ && names_->given == names) return;
  // Each tally refers to its own set of names. So if an allocation fails half way, every tally is still
  // valid, and the next call finishes the change.
  const auto fresh = std::make_shared<const Names>(names);
  for (Stripe& stripe : stripes_) {
    const LockGuard stripe_guard(stripe.lock);
    for (std::unique_ptr<Tally>* tally : {&stripe.tally, &stripe.before_reset}) {
      auto renamed = std::make_unique<Tally>(fresh);
      if (*tally) renamed->merge(**tally);
      *tally = std::move(renamed);
    }
  }
  names_ = fresh;
  last_census_.reset();
}

bool Families::has_names() const {
  const LockGuard guard(mutex_);
  return !names_->empty();
}

void Families::count(size_t stripe_number, std::string_view key, FamilyField field, uint32_t weight) noexcept
    try {
  FamilyCounts counts{};
  counts[field] = weight;
  Stripe& stripe = stripes_[stripe_number];
  const LockGuard guard(stripe.lock);
  stripe.tally->add(key, counts);
} catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): it then counts for a shorter prefix
}

void Families::reset() {
  for (Stripe& stripe : stripes_) {
    const LockGuard guard(stripe.lock);
    stripe.before_reset->merge(*stripe.tally);
    stripe.before_reset->found = {};
    *stripe.tally = Tally(stripe.tally->names);
  }
}

Families::Census::Census(Families& families, Millis now)
    : families_(families), began_at_(now), sample_(families.store_) {
  const LockGuard guard(families.mutex_);
  if (families.last_census_ && now - families.last_census_at_ < kLifeOfCensus) {
    tally_ = families.last_census_;
  } else {
    tally_ = unfinished_ = std::make_shared<Tally>(families.names_);
  }
}

Families::Census::~Census() = default;

bool Families::Census::is_named() const { return !tally_->names->empty(); }

bool Families::Census::step(Seconds now) {
  if (!unfinished_) return false;
  const auto count = [this](const store::Item& item, double weight) {
    FamilyCounts counts{weight, weight * static_cast<double>(store::Shape(item).used_bytes)};
    if (item.packed) {
      counts[kFamilyBytesSaved] =
          weight * static_cast<double>(store::plain_shape_of(item).used_bytes) - counts[kFamilyBytes];
      counts[kFamilyPackedSamples] = 1;
    }
    unfinished_->add(item.key(), counts);
  };
  if (sample_.step(now, count)) return true;
  unfinished_.reset();
  const LockGuard guard(families_.mutex_);
  if (tally_->names == families_.names_) {
    families_.last_census_ = tally_;
    families_.last_census_at_ = began_at_;
  }
  return false;
}

std::vector<FamilyRow> Families::Census::rows(Since since, Seconds now) const {
  assert(!unfinished_);
  Tally all = *tally_;
  for (Stripe& stripe : families_.stripes_) {
    const LockGuard guard(stripe.lock);
    all.merge(*stripe.tally);
    if (since == Since::kStart) all.merge(*stripe.before_reset);
  }
  std::vector<FamilyRow> rows;
  if (!is_named()) rows = all.found.families();
  for (size_t index = 0; is_named() && index < all.named.size(); ++index)
    rows.push_back({all.names->names[index], all.named[index]});
  std::ranges::for_each(rows, hide_packed_sizes);
  for (const store::FamilyUsage& usage : families_.store_.family_usage(now)) {
    const auto row = std::ranges::find(rows, usage.name, &FamilyRow::name);
    if (is_named() && row != rows.end()) add_usage(usage, *row);
  }
  std::sort(rows.begin(), rows.end() - 1, [](const FamilyRow& left, const FamilyRow& right) {
    return std::tie(right.counts[kFamilyBytes], left.name) < std::tie(left.counts[kFamilyBytes], right.name);
  });
  return rows;
}

}  // namespace ringcache::observe
