#pragma once

#include <memory>

#include "base/mutex.h"
#include "config/family.h"
#include "observe/prefix_tree.h"
#include "store/families/rules.h"
#include "store/sample.h"

namespace ringcache::observe {

// One rule for each name, with all its prefixes and no share.
std::vector<store::FamilyRule> rules_of(const std::vector<config::Family>& families);

// Counts by family of keys: those that the operator has named, or else those that it finds. Thread-safe.
class Families {
  struct Tally;

 public:
  enum class Since : uint8_t { kStart, kReset };

  // A census is used again for so long.
  static constexpr Millis kLifeOfCensus = 1000;

  // The items and bytes of each family, from a sample of the cache. Those of a family with a share are exact.
  class Census {
   public:
    Census(Families& families, Millis now);
    Census(const Census&) = delete;
    Census& operator=(const Census&) = delete;
    ~Census();

    // Some tens of microseconds of work. False once it is complete.
    bool step(Seconds now);
    // Then: the largest first, and kOtherFamily last. Found families always count from the last reset.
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

  // A name that stays keeps its counts.
  void set_names(const std::vector<config::Family>& names);
  bool has_names() const;
  // Threads that use different stripes do not wait for each other. It may be called under a shard's lock.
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
