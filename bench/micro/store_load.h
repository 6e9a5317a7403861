#pragma once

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
};

inline constexpr std::array kLoads = {
    Load{.name = "uniform", .keys = 1'000'000},
    Load{.name = "zipf_0.99", .keys = 1'000'000, .zipf = 0.99},
    Load{.name = "one_hot_key", .keys = 1},
    Load{.name = "uniform_gets", .keys = 1'000'000, .sets_in_ten = 0},
    Load{.name = "zipf_0.99_gets", .keys = 1'000'000, .zipf = 0.99, .sets_in_ten = 0},
    Load{.name = "one_hot_key_gets", .keys = 1, .sets_in_ten = 0},
    Load{.name = "ten_million_keys", .keys = 10'000'000},
    Load{.name = "evicting_sets", .keys = 1'000'000'000, .sets_in_ten = 10, .memory = 256 * kMiB},
};

// A filled store, which two threads use as workers do: in batches of keys with 100-byte values. Its clock
// runs, since the first hit of each second writes to an item.
class LoadedStore {
 public:
  static constexpr size_t kBatch = 32;

  explicit LoadedStore(const Load& load);

  // Goes on where that thread, 0 or 1, left off.
  void serve(size_t thread, size_t batches);

 private:
  static constexpr size_t kValueSize = 100;

  void set(const store::Key& key, const store::Hint& hint, Seconds now);
  void get(const store::Key& key, const store::Hint& hint, Seconds now, char* out);

  Load load_;
  SystemClock clock_;
  store::Store store_;
  std::array<std::vector<uint32_t>, 2> numbers_;
  std::string value_ = std::string(kValueSize, 'v');
  alignas(kCacheLine) std::array<size_t, 2> positions_{};
};

}  // namespace ringcache::bench
