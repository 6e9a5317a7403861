#include "compression/learning_schedule.h"

namespace ringcache::compression {
namespace {

constexpr Nanos kTimeBetweenTrials = 1 * kSecond;
// A cache with room packs nothing, and holds trials only to know what a smaller one would save.
constexpr Nanos kTimeBetweenTrialsWithRoom = 5 * kSecond;
constexpr Nanos kTimeBetweenTidying = 1 * kSecond;
constexpr Nanos kTimeBetweenTidyingAfterFlush = 100 * kMillisecond;
// A cache that packs just enough is short of room only now and then, and keeps its choice in between.
constexpr Nanos kLifeOfUnneededChoice = 10 * kSecond;

}  // namespace

bool LearningSchedule::trial_is_due(const Situation& situation) {
  const size_t limit = store_.memory_limit();
  const bool has_choice = learner_.choice().encoding != nullptr;
  wants_trial_ = wants_trial_ || (!has_choice && (situation.has_news || had_choice_));
  had_choice_ = has_choice;
  if (situation.packs && wants_trial_) return true;
  if (!situation.packs && (has_choice || store_.used_bytes() < limit / 5)) return false;
  const uint64_t interval = std::clamp<size_t>(limit / (has_choice ? 4 : 16), kMiB, 256 * kMiB);
  return situation.bytes_stored - stored_at_trial_ >= interval &&
         situation.time - trial_at_ >= (situation.packs ? kTimeBetweenTrials : kTimeBetweenTrialsWithRoom);
}

bool LearningSchedule::hold_trial_if_due(const Situation& situation) {
  if (!situation.rules.is_on() || !trial_is_due(situation)) return false;
  stored_at_trial_ = situation.bytes_stored;
  trial_at_ = situation.time;
  learner_.run_trial(situation.rules, situation.packs, situation.now);
  // A trial with room adopts nothing, so the shortage that follows it must have another.
  wants_trial_ = !situation.packs;
  return true;
}

std::optional<Nanos> LearningSchedule::tidy_if_due(const Situation& situation) {
  if (situation.needs_dictionary) needed_until_ = situation.time + kLifeOfUnneededChoice;
  const uint32_t flushes = store_.flushes_done(situation.now);
  if (flushes != flushes_seen_ || situation.time >= next_tidying_) {
    const bool has_leftovers = learner_.tidy(situation.time < needed_until_, situation.now);
    flushes_seen_ = flushes;
    next_tidying_ = situation.time + (has_leftovers ? kTimeBetweenTidyingAfterFlush : kTimeBetweenTidying);
  }
  if (store_.packing().dictionaries().list().empty()) return std::nullopt;
  return next_tidying_ - situation.time;
}

}  // namespace ringcache::compression
