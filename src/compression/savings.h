#pragma once

#include <array>

#include "store/packing/state.h"

namespace ringcache::compression {

// Keeps the store's expectation of what values of each size shrink to, from the latest few thousand that have
// been tried or ruled out. For one thread.
class Savings {
 public:
  explicit Savings(store::PackingState& state) : state_(state) {}

  // Records the fraction of its size that one value has saved, which is 0 if it stays plain.
  void note(size_t value_size, float part_saved) {
    constexpr float kMostValues = 4096;
    if (!store::PackingState::has_packable_size(value_size)) return;
    const size_t step = store::PackingState::step_of(value_size);
    Mean& mean = means_[step];
    mean.values = std::min(mean.values + 1, kMostValues);
    mean.part += (part_saved - mean.part) / mean.values;
    state_.set_expected_saving(step, mean.part);
  }
  void forget() {
    means_ = {};
    for (size_t step = 0; step < means_.size(); ++step) state_.set_expected_saving(step, 0);
  }

  static float part_saved(size_t plain_size, size_t stored_size) {
    return 1 - static_cast<float>(stored_size) / static_cast<float>(plain_size);
  }

 private:
  struct Mean {
    float values = 0;
    float part = 0;
  };

  store::PackingState& state_;
  std::array<Mean, store::PackingState::kSizeSteps> means_{};
};

}  // namespace ringcache::compression
