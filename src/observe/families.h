#pragma once

#include <memory>

#include "base/mutex.h"
#include "config/family.h"
#include "observe/prefix_tree.h"
#include "store/families/rules.h"
#include "store/sample.h"

namespace ringcache::observe {

// Returns one rule for each family name, with all of that name's prefixes and no reserve or limit.
std::vector<store::FamilyRule> rules_of(const std::vector<config::Family>& families);

// Counts requests, evictions and items by family of keys. The families are those that the operator has named.
// If there are none, they are found from the keys' prefixes. Thread-safe.
class Families {
  struct Tally;

 public:
  enum class Since : uint8_t { kStart, kReset };

  // A finished census is reused for this long, so that frequent requests for the figures cost little.
  static constexpr Millis kLifeOfCensus = 1000;

  // Estimates the items and bytes of each family from a sample of the cache, in small steps. The figures of a
  // family with a reserve or a limit are exact.
  class Census {
   public:
    Census(Families& families, Millis now);
    Census(const Census&) = delete;
    Census& operator=(const Census&) = delete;
    ~Census();

    // Does some tens of microseconds of work. Returns false once the census is complete.
    bool step(Seconds now);
    // Returns the families of a complete census, with the largest first and kOtherFamily last. Families that
    // were found and not named always count from the last reset.
    std::vector<FamilyRow> rows(Since since, Seconds now) const;
    bool is_named() const;

   private:
    Families& families_;
    const Millis began_at_;
    store::ItemSample sample_;
    std::shared_ptr<const Tally> tally_;
    std::shared_ptr<Tally> unfinished_;
  };

  Families(store::Store& store, size_t stripes);
  ~Families();

  // Replaces the named families. A family whose name stays keeps its counts.
  void set_names(const std::vector<config::Family>& names);
  bool has_names() const;
  // Adds `weight` to one count of the key's family. Threads that use different stripes do not wait for each
  // other. It may be called under a shard's lock.
  void count(size_t stripe, std::string_view key, FamilyField field, uint32_t weight) noexcept;
  void reset();

 private:
  class Names;
  struct Stripe;

  store::Store& store_;
  std::vector<Stripe> stripes_;
  mutable Mutex mutex_;  // taken before any stripe's
  std::shared_ptr<const Names> names_ GUARDED_BY(mutex_);
  std::shared_ptr<const Tally> last_census_ GUARDED_BY(mutex_);
  Millis last_census_at_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ringcache::observe
