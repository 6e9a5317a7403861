#pragma once

#include "compression/age_limit.h"
#include "compression/cpu_budget.h"
#include "compression/flood_gauge.h"
#include "compression/learning_schedule.h"
#include "compression/threads.h"

namespace ringcache::compression {

// One run of one packing thread. It works in bursts, and rests between them for as long as its CPU budget
// demands or there is nothing to do.
class Job {
 public:
  Job(PackingThreads& threads, size_t number);

  void work_and_rest(const std::stop_token& stop);

 private:
  enum class Need : uint8_t { kNone, kSoon, kUrgent };

  Nanos work();
  Need find_need(Packer::Task& task) const;
  bool note_stores();
  Nanos lead(const LearningSchedule::Situation& situation);
  bool pack(const Packer::Task& task);
  void unpack_hot_values(Seconds now);

  PackingThreads& threads_;
  store::Store& store_;
  const store::PackingMoves& moves_;
  PackingThread& own_;
  const bool is_first_;
  CpuBudget::Times times_;
  CpuBudget budget_;
  FloodGauge flood_;
  AgeLimit age_limit_;
  LearningSchedule schedule_;

  // What the last burst saw, so that the next can tell what has changed.
  std::shared_ptr<const Rules> rules_;
  uint64_t choice_version_ = 0;
  uint64_t requests_ = 0;
  uint64_t stored_;
  Nanos stored_at_ = 0;
  Need need_ = Need::kNone;

  Nanos burst_;
  size_t bytes_tried_ = 0;  // in this burst
  size_t unpacking_allowance_ = 0;
};

}  // namespace ringcache::compression
