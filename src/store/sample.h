#pragma once

#include <functional>

#include "store/store.h"

namespace ringcache::store {

// A sample of a store's items, taken in short steps while it serves. Some are picked by key and some by
// address, so that neither many small items nor a few large ones are missed. A small store is taken whole.
class ItemSample {
 public:
  // Receives one item, with its shard locked. `weight` is how many of the store's items it stands for.
  using Visit = std::function<void(const Item& item, double weight)>;

  explicit ItemSample(Store& store) : store_(store) {}

  // Visits some tens of items. False once the sample is complete.
  bool step(Seconds now, const Visit& visit);

 private:
  // How one shard is sampled.
  struct Plan {
    double share_by_key = 1;
    size_t draws = 0;  // the number of addresses that are drawn
    size_t bytes = 0;  // the size of the memory over which the draws are spread
  };

  Plan plan_for(Shard& shard) const REQUIRES(shard);
  double weight_of(const Item& item) const;
  void draw_some(Shard& shard, const Visit& visit) REQUIRES(shard);

  Store& store_;
  size_t shard_ = 0;
  std::optional<Plan> plan_;
  Index::Cursor cursor_;
  size_t drawn_ = 0;
};

}  // namespace ringcache::store
