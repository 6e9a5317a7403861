#include "compression/compression.h"

#include <pthread.h>
#include <sched.h>

#include "compression/cpu_budget.h"

namespace ringcache::compression {
namespace {

constexpr size_t kWorkersPerThread = 4;
// A little under a quarter, so that the bound holds over any second.
constexpr double kCpusPerWorker = 0.235;
// After so long it lets any other thread have its CPU.
constexpr Nanos kBurst = 250 * kMicrosecond;
constexpr Nanos kShortestRest = 1 * kMillisecond;
// Between looks at the store while it is being written to: while values are packed, and otherwise.
constexpr Nanos kRestWhilePacking = 5 * kMillisecond;
constexpr Nanos kRest = 20 * kMillisecond;
constexpr Nanos kLongestSleep = 3600 * kSecond;

constexpr Nanos kTimeBetweenTrials = 1 * kSecond;
// A cache with room packs nothing, and holds trials only to know what a smaller one would save.
constexpr Nanos kTimeBetweenTrialsWithRoom = 5 * kSecond;
constexpr Nanos kTimeBetweenTidying = 1 * kSecond;
constexpr Nanos kTimeBetweenTidyingAfterFlush = 100 * kMillisecond;

constexpr Nanos kRatePeriod = 100 * kMillisecond;
// In bytes for each nanosecond of CPU time, until it has been measured.
constexpr double kUsualPackingSpeed = 0.15;
// Writes that come this many times faster than they can be packed are a flood.
constexpr double kFloodFactor = 2;

}  // namespace

// One run of one thread.
class Compression::Job {
 public:
  Job(Compression& owner, size_t number)
      : owner_(owner),
        store_(owner.store_),
        moves_(owner.moves_),
        own_(owner.threads_[number]),
        is_first_(number == 0),
        times_(CpuBudget::Times::now()),
        budget_(kCpusPerWorker * std::min<double>(store_.options().workers, owner.usable_cpus_) /
                    static_cast<double>(owner.threads()),
                owner.usable_cpus_, times_),
        period_began_(times_.wall),
        stored_(moves_.bytes_stored()) {}

  void work_and_rest(const std::stop_token& stop) {
    const Nanos rest = work();
    const Nanos cpu_before = std::exchange(times_, CpuBudget::Times::now()).thread;
    own_.cpu_time += times_.thread - cpu_before;
    if (bytes_tried_ != 0) measure_speed(std::exchange(bytes_tried_, 0), times_.thread - cpu_before);
    if (const Nanos owed = budget_.charge(times_); owed != 0) {
      sleep_for(stop, std::chrono::nanoseconds(std::max({owed, kShortestRest, std::min(rest, kRest)})));
    } else if (rest == 0) {
      std::this_thread::yield();
    } else if (rest <= kRest) {
      sleep_for(stop, std::chrono::nanoseconds(rest));
    } else {
      own_.is_asleep = true;
      if (moves_.bytes_stored() == stored_ && !(is_first_ && owner_.hot_.has_waiting()))
        own_.sleeper.sleep_for(stop, std::chrono::nanoseconds(rest));
      own_.is_asleep = false;
    }
    times_.wall = steady_now();
  }

 private:
  enum class Need : uint8_t { kNone, kSoon, kUrgent };

  // Does one burst, and returns how long to rest. A rest longer than kRest ends at the next store.
  Nanos work() {
    const uint64_t requests = owner_.requests_for_room_;
    const bool is_asked = requests != own_.requests_served;
    const bool has_stores = note_stores();
    const std::shared_ptr<const Rules> rules = owner_.rules();
    const bool has_new_rules = std::exchange(rules_, rules) != rules;
    Packer::Task task{.rules = *rules, .now = owner_.clock_.now()};
    const Need need = rules->is_on() ? find_need(task) : Need::kNone;
    const bool is_outrun = is_flooded_ && !is_asked && !moves_.keys_come_back();
    const bool packs = need != Need::kNone && !is_outrun;
    if (packs && need > last_need_) own_.packer.sweep().start_probe();
    last_need_ = packs ? need : Need::kNone;
    if (std::exchange(requests_seen_, requests) != requests) own_.packer.sweep().start_lap();

    Nanos rest = has_stores ? kRest : kLongestSleep;
    if (is_first_) {
      if (has_new_rules) owner_.savings_.forget();
      if (rules->is_on() && trial_is_due(packs, has_new_rules)) hold_trial(task, packs);
      rest = std::min(rest, tidy(task.now, need != Need::kNone));
      if (owner_.hot_.has_waiting()) rest = std::min(rest, kRestWhilePacking);
      unpack_hot_values(task.now);
    }
    task.choice = owner_.learner_.choice();
    if (std::exchange(choice_version_, task.choice.version) != task.choice.version || has_new_rules)
      own_.packer.start_lap_over_all();

    const bool has_backlog = packs && task.choice.encoding && pack(task);
    own_.state = !rules->is_on()        ? State::kOff
                 : need == Need::kNone  ? State::kIdle
                 : is_outrun            ? State::kOutrun
                 : task.choice.encoding ? State::kPacking
                                        : State::kNoGain;
    own_.has_backlog = has_backlog || (need != Need::kNone && is_outrun);
    if (has_backlog) return 0;
    own_.stored_when_done = stored_;
    own_.requests_served = requests;
    if (own_.state == State::kPacking && has_stores) return kRestWhilePacking;
    // Only time shows that a flood has ended.
    return is_flooded_ ? kRest : rest;
  }

  Need find_need(Packer::Task& task) const {
    const size_t limit = store_.memory_limit();
    if (store_.packing().is_short_of_room()) {
      task.is_urgent = store_.used_bytes() + limit / store::PackingState::kHeadroomsPerLimit / 2 > limit;
    } else if ((task.only_keys = moves_.keys_short_of_room())) {
      task.is_urgent = true;
    } else {
      return Need::kNone;
    }
    return task.is_urgent ? Need::kUrgent : Need::kSoon;
  }

  // True if there is more to do now.
  bool pack(const Packer::Task& task) {
    Sweep& sweep = own_.packer.sweep();
    for (const Nanos end = steady_now() + kBurst; sweep.is_due() && steady_now() < end;)
      bytes_tried_ += own_.packer.pack_some(task);
    return sweep.is_due();
  }

  // False if nothing has been stored since the last call.
  bool note_stores() {
    const uint64_t before = std::exchange(stored_, moves_.bytes_stored());
    const uint64_t bytes = stored_ - before;
    own_.packer.sweep().note_stored(bytes / owner_.threads());
    unpacking_allowance_ = std::min<size_t>(unpacking_allowance_ + bytes / 8, store_.memory_limit() / 64);
    stored_in_period_ += bytes;
    if (const Nanos period = times_.wall - period_began_; period >= kRatePeriod) {
      const double capacity = speed_ * budget_.rate() * static_cast<double>(owner_.threads() * period);
      is_flooded_ = static_cast<double>(std::exchange(stored_in_period_, 0)) > kFloodFactor * capacity;
      period_began_ = times_.wall;
    }
    return bytes != 0;
  }

  void measure_speed(size_t bytes, Nanos cpu_time) {
    constexpr double kMemory = 200 * kMillisecond;
    const auto time = static_cast<double>(cpu_time);
    speed_ = (speed_ * kMemory + static_cast<double>(bytes)) / (kMemory + time);
  }

  // Without a dictionary, the first shortage and each request for room get a trial at once.
  bool trial_is_due(bool packs, bool has_new_rules) {
    const size_t limit = store_.memory_limit();
    const bool has_choice = owner_.learner_.choice().encoding != nullptr;
    const bool is_new_need = std::exchange(requests_at_trial_, requests_seen_) != requests_seen_;
    wants_trial_ = wants_trial_ || has_new_rules || (!has_choice && (is_new_need || had_choice_));
    had_choice_ = has_choice;
    if (packs && wants_trial_) return true;
    if (!packs && (has_choice || store_.used_bytes() < limit / 5)) return false;
    const uint64_t interval = std::clamp<size_t>(limit / (has_choice ? 4 : 16), kMiB, 256 * kMiB);
    return stored_ - stored_at_trial_ >= interval &&
           times_.wall - trial_at_ >= (packs ? kTimeBetweenTrials : kTimeBetweenTrialsWithRoom);
  }

  void hold_trial(const Packer::Task& task, bool may_adopt) {
    stored_at_trial_ = stored_;
    trial_at_ = times_.wall;
    // A trial with room adopts nothing, so the shortage that follows it must have another.
    wants_trial_ = !may_adopt;
    owner_.learner_.run_trial(task.rules, may_adopt, task.now);
    for (PackingThread& each : owner_.threads_) each.sleeper.wake();
  }

  // Returns when it is next due.
  Nanos tidy(Seconds now, bool keeps_choice) {
    const uint32_t flushes = store_.flushes_done(now);
    const bool is_flushed = std::exchange(flushes_seen_, flushes) != flushes;
    if (is_flushed || times_.wall >= next_tidying_) {
      const bool has_leftovers = owner_.learner_.tidy(keeps_choice || times_.wall < needed_until_, now);
      next_tidying_ = times_.wall + (has_leftovers ? kTimeBetweenTidyingAfterFlush : kTimeBetweenTidying);
    }
    // A cache that packs just enough is short of room only now and then.
    if (keeps_choice) needed_until_ = times_.wall + 10 * kTimeBetweenTidying;
    if (store_.packing().dictionaries().list().empty()) return kLongestSleep;
    return std::max(next_tidying_ - times_.wall, kShortestRest);
  }

  // A hot value may take free memory. It may evict others only in a cache that is being written to, and then
  // an eighth as much as the writes do. So reads alone evict next to nothing.
  void unpack_hot_values(Seconds now) {
    if (!owner_.hot_.has_waiting()) return;
    const auto is_short = moves_.keys_short_of_room();
    const std::function<bool(std::string_view, size_t)> has_room = [&](std::string_view key, size_t bytes) {
      const size_t limit = store_.memory_limit();
      if (is_short && is_short(key)) return false;
      if (store_.used_bytes() + limit / 64 + bytes <= limit) return true;
      if (!store_.options().evictions || unpacking_allowance_ < bytes) return false;
      unpacking_allowance_ -= bytes;
      return true;
    };
    owner_.hot_.take_each([&](uint64_t hash) { own_.packer.unpack(hash, now, has_room); });
  }

  Compression& owner_;
  store::Store& store_;
  const store::PackingMoves& moves_;
  PackingThread& own_;
  const bool is_first_;
  CpuBudget::Times times_;
  CpuBudget budget_;

  std::shared_ptr<const Rules> rules_;
  uint64_t choice_version_ = 0;
  uint64_t requests_seen_ = 0;
  Need last_need_ = Need::kNone;

  Nanos period_began_;
  uint64_t stored_;
  uint64_t stored_in_period_ = 0;
  size_t bytes_tried_ = 0;
  double speed_ = kUsualPackingSpeed;
  bool is_flooded_ = false;

  // The rest is for the first thread.
  bool wants_trial_ = true;
  bool had_choice_ = false;
  uint64_t requests_at_trial_ = 0;
  uint64_t stored_at_trial_ = 0;
  Nanos trial_at_ = 0;
  uint32_t flushes_seen_ = 0;
  Nanos next_tidying_ = 0;
  Nanos needed_until_ = 0;
  size_t unpacking_allowance_ = 0;
};

Compression::Compression(store::Store& store, std::shared_ptr<const Rules> rules, double usable_cpus,
                         const Clock& clock)
    : store_(store),
      moves_(store),
      clock_(clock),
      usable_cpus_(usable_cpus),
      hot_(store.memory_limit()),
      savings_(store.packing()),
      learner_(store, savings_),
      rules_(std::move(rules)) {
  const size_t count =
      std::min((store.options().workers + kWorkersPerThread - 1) / kWorkersPerThread, store.shard_count());
  for (size_t number = 0; number < count; ++number)
    threads_.emplace_back(store, hot_, number == 0 ? &savings_ : nullptr, number, count);
  store.packing().set_listener(this);
}

Compression::~Compression() { store_.packing().set_listener(nullptr); }

// Under SCHED_BATCH its waking up never takes the CPU from a worker. A lower priority would have it lose the
// CPU for long while it holds a shard's lock.
void Compression::run(size_t thread, const std::stop_token& stop) {
  const sched_param none{};
  ::pthread_setschedparam(::pthread_self(), SCHED_BATCH, &none);
  Job job(*this, thread);
  while (!stop.stop_requested()) retry_on_bad_alloc(stop, [&] { job.work_and_rest(stop); });
}

void Compression::set_rules(std::shared_ptr<const Rules> rules) noexcept {
  {
    const LockGuard guard(rules_mutex_);
    rules_.swap(rules);
  }
  wake_all();
}

std::shared_ptr<const Rules> Compression::rules() const {
  const LockGuard guard(rules_mutex_);
  return rules_;
}

void Compression::on_stores() {
  for (PackingThread& each : threads_) {
    if (each.is_asleep) each.sleeper.wake();
  }
}

void Compression::on_sampled_hit(uint64_t hash) {
  if (hot_.note_hit(hash) && threads_.front().is_asleep) threads_.front().sleeper.wake();
}

void Compression::ask_for_room() {
  ++requests_for_room_;
  wake_all();
}

bool Compression::is_making_room() const {
  return std::ranges::any_of(threads_, [this](const PackingThread& each) {
    return each.requests_served != requests_for_room_ || (each.state == State::kPacking && each.has_backlog);
  });
}

void Compression::wake_all() {
  for (PackingThread& each : threads_) each.sleeper.wake();
}

Figures Compression::figures() const {
  const bool is_on = rules()->is_on();
  const State state = threads_.front().state;
  Figures figures{.state = !is_on                 ? State::kOff
                           : state == State::kOff ? State::kIdle
                                                  : state,
                  .dictionaries_learnt = learner_.dictionaries_learnt(),
                  .values_damaged = store_.packing().damaged()};
  const bool may_pack = is_on && state != State::kNoGain && store_.packing().is_short_of_room();
  for (const PackingThread& each : threads_) {
    figures.has_backlog |= each.has_backlog || (may_pack && each.stored_when_done != moves_.bytes_stored());
    figures.values_packed += each.packer.values_packed();
    figures.values_unpacked += each.packer.values_unpacked();
    figures.cpu_time += each.cpu_time;
  }
  for (const auto& each : store_.packing().dictionaries().list()) {
    ++figures.dictionaries;
    figures.dictionary_bytes += each.dictionary->memory();
  }
  return figures;
}

}  // namespace ringcache::compression
