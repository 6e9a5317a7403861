#include "compression/job.h"

namespace ringcache::compression {
namespace {

// This is a little under the promised quarter of a CPU, so that the promise holds over any second.
constexpr double kCpusPerWorker = 0.235;
// After each burst the thread yields its CPU. If it then has to wait long to get it back, its bursts grow,
// since it would otherwise never get its share.
constexpr Nanos kShortestBurst = 250 * kMicrosecond;
constexpr Nanos kLongestBurst = 8 * kMillisecond;
constexpr Nanos kShortestRest = 1 * kMillisecond;
// The rests between looks at a store that is being written to: the first while values are being packed, and
// the second otherwise.
constexpr Nanos kRestWhilePacking = 5 * kMillisecond;
constexpr Nanos kRest = 20 * kMillisecond;
constexpr Nanos kLongestSleep = 3600 * kSecond;

}  // namespace

Job::Job(PackingThreads& threads, size_t number)
    : threads_(threads),
      store_(threads.store),
      moves_(threads.moves),
      own_(threads.all[number]),
      is_first_(number == 0),
      times_(CpuBudget::Times::now()),
      budget_(kCpusPerWorker * std::min<double>(store_.options().workers, threads.usable_cpus) /
                  static_cast<double>(threads.all.size()),
              threads.usable_cpus, times_),
      flood_(times_.wall),
      schedule_(store_, threads.learner),
      stored_(moves_.bytes_stored()),
      burst_(kShortestBurst) {}

void Job::work_and_rest(const std::stop_token& stop) {
  const Nanos rest = work();
  const Nanos cpu_before = std::exchange(times_, CpuBudget::Times::now()).thread;
  own_.cpu_time += times_.thread - cpu_before;
  if (bytes_tried_ != 0) flood_.note_packed(std::exchange(bytes_tried_, 0), times_.thread - cpu_before);
  const Nanos owed = budget_.charge(times_);
  if (owed == 0 && rest > kRest) {
    own_.is_asleep = true;
    if (moves_.bytes_stored() == stored_ && !(is_first_ && threads_.hot.has_waiting()))
      own_.sleeper.sleep_for(stop, std::chrono::nanoseconds(rest));
    own_.is_asleep = false;
    times_.wall = steady_now();
    return;
  }
  const Nanos pause = owed != 0 ? std::max({owed, kShortestRest, std::min(rest, kRest)}) : rest;
  pause != 0 ? sleep_for(stop, std::chrono::nanoseconds(pause)) : std::this_thread::yield();
  const Nanos due = times_.wall + pause;
  times_.wall = steady_now();
  burst_ = std::clamp(times_.wall - due, kShortestBurst, kLongestBurst);
}

// Does one burst, and returns how long to rest. A rest longer than kRest ends at the next store.
Nanos Job::work() {
  const uint64_t requests_before = std::exchange(requests_, threads_.requests_for_room);
  const auto rules_before = std::exchange(rules_, threads_.current_rules());
  const bool has_new_request = requests_ != requests_before;
  const bool has_new_rules = rules_ != rules_before;
  const bool has_stores = note_stores();
  Packer::Task task{.rules = *rules_, .now = threads_.clock.now()};
  const Need need = rules_->is_on() ? find_need(task) : Need::kNone;
  // Where evicted keys are missed, each value that is packed still saves misses.
  const bool is_outrun = flood_.is_flooded() && requests_ == own_.requests_served && !moves_.keys_come_back();
  const bool packs = need != Need::kNone && !is_outrun;
  if (packs && need > need_) own_.packer.sweep().start_probe();
  need_ = packs ? need : Need::kNone;
  if (has_new_request) own_.packer.sweep().start_lap();

  // No event tells that a flood has ended, so the thread must not go to sleep during one.
  Nanos rest = has_stores || flood_.is_flooded() ? kRest : kLongestSleep;
  if (is_first_) {
    if (has_new_rules) threads_.savings.forget();
    if (threads_.learner.follow(rules_, task.now)) threads_.wake_all();
    // The values of withdrawn dictionaries need a new one, even in a cache that has room.
    const bool repacks = rules_->is_on() && threads_.learner.choice().withdrawn.any();
    rest = std::min(rest, lead({*rules_, need != Need::kNone || repacks, packs || repacks,
                                has_new_request || has_new_rules, stored_, times_.wall, task.now}));
  }
  task.choice = threads_.learner.choice();
  // With older rules than the choice, this thread could pack a value of a family that has just opted out.
  if (threads_.current_rules() != rules_) return 0;
  if (std::exchange(choice_version_, task.choice.version) != task.choice.version || has_new_rules)
    own_.packer.start_lap_over_all();

  task.is_awaited = requests_ != own_.requests_served;
  if (task.is_awaited) age_limit_.lift();
  task.age_limit = age_limit_.age();
  task.packs_plain = packs && task.choice.encoding;
  bool has_backlog = (task.packs_plain || task.choice.withdrawn.any()) && pack(task);
  // The sweep finds nothing once the families have room, so their next shortage must start it anew.
  if (task.only_keys && !moves_.keys_short_of_room()) need_ = Need::kNone;
  if (!has_backlog) age_limit_.note_caught_up();
  // Once the writes have stopped, there is time for the values that were passed over.
  if (!has_backlog && !has_stores && age_limit_.lift()) {
    own_.packer.sweep().start_probe();
    has_backlog = packs;
  }
  own_.state = !rules_->is_on()       ? State::kOff
               : need == Need::kNone  ? State::kIdle
               : is_outrun            ? State::kOutrun
               : task.choice.encoding ? State::kPacking
                                      : State::kNoGain;
  own_.has_backlog = has_backlog || own_.state == State::kOutrun || (packs && task.age_limit != UINT_MAX);
  if (has_backlog) return 0;
  own_.stored_when_done = stored_;
  own_.requests_served = requests_;
  return own_.state == State::kPacking && has_stores ? kRestWhilePacking : rest;
}

Job::Need Job::find_need(Packer::Task& task) const {
  if (store_.packing().is_short_of_room()) {
    const size_t limit = store_.memory_limit();
    task.is_urgent = store_.used_bytes() + limit / store::PackingState::kHeadroomsPerLimit / 2 > limit;
    return task.is_urgent ? Need::kUrgent : Need::kSoon;
  }
  task.only_keys = moves_.keys_short_of_room();
  task.is_urgent = true;
  return task.only_keys ? Need::kUrgent : Need::kNone;
}

// Passes the bytes stored since the last burst on to the parts that pace the work. Returns whether anything
// has been stored lately.
bool Job::note_stores() {
  const uint64_t before = std::exchange(stored_, moves_.bytes_stored());
  const uint64_t bytes = stored_ - before;
  const size_t threads = threads_.all.size();
  own_.packer.sweep().note_stored(bytes / threads);
  flood_.note_stored(bytes, budget_.rate() * static_cast<double>(threads), times_.wall);
  age_limit_.note_stored(bytes, store_.memory_limit());
  unpacking_allowance_ = std::min<size_t>(unpacking_allowance_ + bytes / 8, store_.memory_limit() / 64);
  if (bytes != 0) stored_at_ = times_.wall;
  return times_.wall - stored_at_ < kRest;
}

// Does the work that falls to the first thread alone: it learns and frees dictionaries, and makes hot values
// plain. Returns how long that work can wait.
Nanos Job::lead(const LearningSchedule::Situation& situation) {
  if (schedule_.hold_trial_if_due(situation)) threads_.wake_all();
  const Nanos rest = std::max(schedule_.tidy_if_due(situation).value_or(kLongestSleep), kShortestRest);
  if (!threads_.hot.has_waiting()) return rest;
  unpack_hot_values(situation.now);
  return std::min(rest, kRestWhilePacking);
}

// Packs for the length of one burst, and returns whether there is more to do now.
bool Job::pack(const Packer::Task& task) {
  const Sweep& sweep = own_.packer.sweep();
  for (const Nanos end = steady_now() + burst_; sweep.is_due() && steady_now() < end;)
    bytes_tried_ += own_.packer.pack_some(task);
  return sweep.is_due();
}

// A hot value may take free memory. It may evict others only in a cache that is being written to, and then an
// eighth as much as the writes do. So reads alone evict next to nothing.
void Job::unpack_hot_values(Seconds now) {
  const auto is_short = moves_.keys_short_of_room();
  const std::function<bool(std::string_view, size_t)> has_room = [&](std::string_view key, size_t bytes) {
    const size_t limit = store_.memory_limit();
    if (is_short && is_short(key)) return false;
    if (store_.used_bytes() + limit / 64 + bytes <= limit) return true;
    if (!store_.options().evictions || unpacking_allowance_ < bytes) return false;
    unpacking_allowance_ -= bytes;
    return true;
  };
  threads_.hot.take_each([&](uint64_t hash) { own_.packer.unpack(hash, now, has_room); });
}

}  // namespace ringcache::compression
