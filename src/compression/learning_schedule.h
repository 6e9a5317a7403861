#pragma once

#include "base/nanos.h"
#include "compression/learner.h"

namespace ringcache::compression {

// Decides when the Learner holds a trial, and when it frees dictionaries. For one thread.
class LearningSchedule {
 public:
  struct Situation {
    const Rules& rules;
    bool needs_dictionary;  // The cache is short of room, or values have to be packed anew.
    bool packs;             // A dictionary is needed, and no flood of writes has paused the packing.
    // True if the rules have just changed or room has just been asked for. While no dictionary is chosen,
    // either is a reason for a trial at once.
    bool has_news;
    uint64_t bytes_stored;
    Nanos time;
    Seconds now;
  };

  LearningSchedule(const store::Store& store, Learner& learner) : store_(store), learner_(learner) {}

  // Has the Learner run a trial if one is due, and returns whether it did.
  bool hold_trial_if_due(const Situation& situation);
  // Has the Learner free dictionaries if that is due. Returns the time until it is due again, or nothing
  // while there is no dictionary.
  std::optional<Nanos> tidy_if_due(const Situation& situation);

 private:
  bool trial_is_due(const Situation& situation);

  const store::Store& store_;
  Learner& learner_;
  bool wants_trial_ = true;
  bool had_choice_ = false;
  uint64_t stored_at_trial_ = 0;
  Nanos trial_at_ = 0;
  uint32_t flushes_seen_ = 0;
  Nanos next_tidying_ = 0;
  Nanos needed_until_ = 0;
};

}  // namespace ringcache::compression
