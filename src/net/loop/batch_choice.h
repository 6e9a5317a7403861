#pragma once

#include <array>
#include <bit>
#include <cstddef>

#include "base/nanos.h"
#include "net/verdict.h"

namespace ringcache::net {

// Chooses between AIO and plain calls for batches of one direction. AIO saves system calls and costs work for
// each transfer, and which weighs more depends on the processor, the kernel and the size of the batches.
//
// The two ways differ by a few percent, which is much less than two batches differ by chance. So a comparison
// lasts a whole round of transfers, in which the ways alternate and every batch is timed. In other rounds no
// batch is timed.
class BatchChoice {
 public:
  static constexpr size_t kTransfersPerRound = 2048;

  // These tell how to make the next batch, and whether to time it. In a comparison the ways follow an
  // irregular pattern. If they simply took turns, one of them could always get the first batch of a wake-up,
  // which is the slowest.
  bool wants_aio() const { return is_comparing_ ? std::popcount(batches_) % 2 == 0 : verdict_.pays(); }
  bool wants_time() const { return is_comparing_; }

  // Call this after each batch. `time` is ignored unless `wants_time` was true.
  void note_batch(size_t transfers, Nanos time) {
    Total& total = wants_aio() ? with_aio_ : without_;
    total.transfers += transfers;
    total.time += time;
    ++batches_;
    if (with_aio_.transfers + without_.transfers >= kTransfersPerRound) end_round();
  }

 private:
  struct Total {
    double time_for_each() const { return static_cast<double>(time) / static_cast<double>(transfers); }

    size_t transfers = 0;
    Nanos time = 0;
  };

  void end_round() {
    if (is_comparing_) verdict_.note_comparison(with_aio_.time_for_each() < without_.time_for_each());
    is_comparing_ = !is_comparing_ && verdict_.comparison_is_due();
    with_aio_ = without_ = {};
  }

  Verdict verdict_{false};
  bool is_comparing_ = true;
  unsigned batches_ = 0;
  Total with_aio_;
  Total without_;
};

}  // namespace ringcache::net
