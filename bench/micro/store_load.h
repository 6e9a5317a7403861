#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "store/store.h"

namespace ringcache::bench {

struct Load {
  const char* name;
  size_t keys;
  double zipf = 0;  // 0: uniform
  size_t sets_in_ten = 1;
  size_t memory = 2 * kGiB;
  size_t value_size = 100;
};

inline constexpr std::array kLoads = {
    Load{.name = "uniform", .keys = 1'000'000},
    Load{.name = "zipf_0.99", .keys = 1'000'000, .zipf = 0.99},
    Load{.name = "one_hot_key", .keys = 1},
    Load{.name = "uniform_gets", .keys = 1'000'000, .sets_in_ten = 0},
    Load{.name = "zipf_0.99_gets", .keys = 1'000'000, .zipf = 0.99, .sets_in_ten = 0},
    Load{.name = "one_hot_key_gets", .keys = 1, .sets_in_ten = 0},
    Load{.name = "one_hot_10kB_key_gets", .keys = 1, .sets_in_ten = 0, .value_size = 10'000},
    Load{.name = "1MB_overwrites", .keys = 64, .sets_in_ten = 10, .value_size = 1'000'000},
    Load{.name = "ten_million_keys", .keys = 10'000'000},
    Load{.name = "evicting_sets", .keys = 1'000'000'000, .sets_in_ten = 10, .memory = 256 * kMiB},
};

// A filled store, which two threads use as workers do: in batches of keys. Its clock
// runs, since the first hit of each second writes to an item.
class LoadedStore {
 public:
  static constexpr size_t kBatch = 32;

  explicit LoadedStore(const Load& load);

  // How many batches take about as long as `of_small_values` do with values of 100 bytes.
  size_t batches_like(size_t of_small_values) const {
    return std::max<size_t>(of_small_values / (1 + load_.value_size / 2000), 1);
  }
  // Goes on where that thread, 0 or 1, left off.
  void serve(size_t thread, size_t batches);

 private:
  void set(const store::Key& key, const store::Hint& hint, Seconds now);
  void get(const store::Key& key, const store::Hint& hint, Seconds now, char* out);

  Load load_;
  SystemClock clock_;
  store::Store store_;
  std::array<std::vector<uint32_t>, 2> numbers_;
  std::string value_;
  std::array<Mapping, 2> replies_;  // by thread
  alignas(kCacheLine) std::array<size_t, 2> positions_{};
};

}  // namespace ringcache::bench
