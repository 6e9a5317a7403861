#pragma once

#include <random>

#include "store/cache.h"

namespace ringcache::store {

// As many in each doubling from `least` on as in any other, and always the same for one number.
inline size_t size_for(uint64_t number, size_t least, unsigned doublings) {
  const uint64_t draw = (number + 1) * 0x9e3779b97f4a7c15 >> 20;
  return doublings == 0 ? least : (least + draw / 64 % least) << draw % doublings;
}

// Traffic that wants the whole cache for itself: popular keys that overfill it and are stored on a miss,
// beside keys that nobody reads.
class Neighbours {
 public:
  Neighbours(const Cache& cache, size_t least, unsigned doublings = 0)
      : cache_(cache), least_(least), doublings_(doublings) {
    size_t sum = 0;
    for (uint64_t number = 0; number < 100; ++number) sum += size_for(number, least, doublings) + 40;
    popular_keys_ = 2 * cache.store.memory_limit() / (sum / 100) + 1;
  }

  // It stops short of so many times the memory limit.
  void write(double cachefuls) {
    left_ += cachefuls * static_cast<double>(cache_.store.memory_limit());
    for (;;) {
      const uint64_t number = random_() % popular_keys_;
      const std::string key =
          number % 4 == 0 ? "unread" + std::to_string(++unread_) : "popular" + std::to_string(number);
      const size_t size = size_for(number, least_, doublings_);
      const auto bytes = static_cast<double>(Shape(key.size(), size, false).used_bytes);
      if (bytes > left_) return;
      if (hits(key)) continue;
      refused_ += cache_.set(key, std::string_view(bytes_).substr(0, size)) != Status::kOk ? 1 : 0;
      left_ -= bytes;
    }
  }
  size_t refused() const { return refused_; }

 private:
  bool hits(const std::string& key) const {
    Entry entry = cache_.open(key);
    return fetch(entry, {}).status == Status::kOk;
  }

  const Cache& cache_;
  size_t least_;
  unsigned doublings_;
  size_t popular_keys_;
  const std::string bytes_ = std::string(kMiB, 'n');
  std::mt19937_64 random_{1};
  double left_ = 0;
  size_t unread_ = 0;
  size_t refused_ = 0;
};

// How many of the keys from `prefix``first` up to `end` are there. It uses none of them.
inline size_t count_present(const Cache& cache, const std::string& prefix, size_t end, size_t first = 0) {
  size_t present = 0;
  for (size_t number = first; number < end; ++number)
    present += cache.open(prefix + std::to_string(number)) ? 1 : 0;
  return present;
}

// A cache of 16 MiB whose 16 shards each have few items.
struct CacheOfManyShards : Cache {
  explicit CacheOfManyShards(Options options) : Cache(grown(std::move(options))) {
    store.set_memory_limit(16 * kMiB);
    settle();
  }
  static Options grown(Options options) {
    options.memory_limit = 256 * kMiB;
    options.workers = 2;
    return options;
  }
};

}  // namespace ringcache::store
