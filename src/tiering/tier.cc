#include "tiering/tier.h"

#include <chrono>
#include <system_error>

#include "tiering/record_size.h"

namespace ringcache::tiering {
namespace {

using flash::RegionLog;

static_assert(flash::record_size(UINT8_MAX, store::kLargestCopiedValue) <= RegionLog::kLargestAtOnce);

constexpr Millis kRetryInterval = 5000;
constexpr Millis kStalledAfter = 5000;
// A longer gap between two checks of health means that the server itself was stopped or starved.
constexpr Millis kLongestGapOfChecks = 2500;
// Once a store has waited so long for room, stores make it by evicting for a while.
constexpr Millis kLongestWaitForRoom = 4000;
constexpr Millis kTimeOfEvicting = 2000;
constexpr Millis kPauseOfReads = 5000;
constexpr unsigned kErrorsThatPauseReads = 16;
constexpr Millis kWarningInterval = 3'600'000;
// A store wakes the tier's thread only when it has to wait. To stay ahead of that, the thread polls, at
// intervals that grow while it finds no work.
constexpr std::chrono::microseconds kShortestRest(500);
constexpr std::chrono::microseconds kLongestRest(250'000);

std::string describe(int error) { return std::generic_category().message(error); }

}  // namespace

Tier::Tier(RegionLog& log, store::Store& store, const Options& options, const Clock& clock,
           const Log& messages)
    : log_(log),
      store_(store),
      clock_(clock),
      messages_(messages),
      daily_write_budget_(options.daily_write_budget),
      item_age_(options.item_age),
      recache_rate_(options.recache_rate),
      read_counters_(options.workers),
      recent_reads_(store.memory_limit(), options.workers),
      moves_(store),
      reclaimer_(log, store, moves_),
      budget_(options.daily_write_budget, clock.now()) {
  assert(store.options().flash_largest_value == log.layout().largest_value());
  store.flash().set_listener(this);
}

void Tier::start() {
  log_.start();
  moves_.begin();
  takes_values_ = log_.error() == 0;
  decide(clock_.now_ms());
}

// Stores also evict while reads are paused, since a value that moved to flash could not be served.
void Tier::decide(Millis now) {
  using enum store::FlashState::WhenFull;
  const LockGuard guard(decision_lock_);
  const bool waits = takes_values_ && !has_stalled() && may_read(now) && now >= evicting_until_;
  store_.flash().decide(waits ? kWait : kEvict);
}

void Tier::on_wait(Millis waited) {
  if (waited >= kLongestWaitForRoom) evict_for_a_while(clock_.now_ms());
}

void Tier::evict_for_a_while(Millis now) {
  evicting_until_ = now + kTimeOfEvicting;
  decide(now);
}

bool Tier::has_stalled() const {
  const Millis since = log_.waiting_since();
  return since != 0 && since == stalled_wait_;
}

// Only the time in which the server has been running counts against the device.
void Tier::look_for_stall(Millis now) {
  if (const Millis last = std::exchange(checked_at_, now); last == 0 || now - last > kLongestGapOfChecks) {
    running_since_ = now;
    if (last != 0 && now - last >= kStalledAfter) {
      messages_.warning("the server was held up for about {} s, which does not count against flash",
                        to_seconds(now - last));
    }
  }
  const Millis since = log_.waiting_since();
  if (since != 0 && now - std::max(since, running_since_) >= kStalledAfter) stalled_wait_ = since;
}

void Tier::run(const std::stop_token& stop) {
  const auto work = [&] {
    try {
      log_.start_threads();
    } catch (const std::system_error& error) {
      messages_.warning("{}, so flash takes values more slowly", error.what());
    }
    for (auto rest = kShortestRest; !stop.stop_requested();) {
      rest = std::min(rest + rest / 2, kLongestRest);
      if (step() || sleeper_.sleep_for(stop, rest)) rest = kShortestRest;
    }
  };
  // A step that has failed to allocate leaves a state from which the next step can go on.
  retry_on_bad_alloc(stop, work);
  log_.stop_threads();
}

void Tier::set_item_age(uint32_t seconds) {
  item_age_ = seconds;
  sleeper_.wake();
}

bool Tier::may_write(Millis now) {
  log_.poll();
  budget_.update(log_.counters().bytes_written, to_seconds(now));
  if (log_.error() != 0 && write_health_ != Health::kFailed) {
    next_retry_ = now + kRetryInterval;
    const LockGuard lock(mutex_);
    write_failure_ = fmt::format("cannot write to {}: {}", log_.failed_device(), describe(log_.error()));
  } else if (log_.error() != 0 && now >= next_retry_) {
    next_retry_ = now + kRetryInterval;
    log_.retry();
  }
  write_health_ = log_.error() != 0                                                     ? Health::kFailed
                  : budget_.is_spent()                                                  ? Health::kOverBudget
                  : reclaimer_.is_stuck() && !reclaimer_.has_room_for_new(wanted_room_) ? Health::kFull
                                                                                        : Health::kWorking;
  takes_values_ = write_health_ == Health::kWorking;
  decide(now);
  return log_.error() == 0 && !budget_.is_spent() && may_read(now);
}

bool Tier::step() {
  const Millis now_ms = clock_.now_ms();
  const Seconds now = to_seconds(now_ms);
  if (!may_write(now_ms)) return false;
  bool has_worked = reclaimer_.step(now);
  if (!reclaimer_.has_room_for_new(wanted_room_) || !log_.prepare(RegionLog::kLargestAtOnce))
    return has_worked || log_.error() != 0;
  wanted_room_ = RegionLog::kLargestAtOnce;
  has_worked |= moves_.make_room(now, *this);
  if (moves_.found_no_value()) evict_for_a_while(now_ms);
  return move_idle(now) || has_worked;
}

bool Tier::move_idle(Seconds now) {
  const uint32_t age = item_age_;
  if (age == Options::kNoAge) return false;
  if (!idle_cursor_) {
    // Each pass reads every item, so a long age gets few.
    if (now < last_idle_pass_ + std::clamp<Seconds>(age / 8, 1, 60)) return false;
    idle_cursor_.emplace();
  }
  if (!moves_.move_idle(*idle_cursor_, now, age, *this)) {
    idle_cursor_.reset();
    last_idle_pass_ = now;
  }
  return true;
}

std::optional<store::FlashLocation> Tier::append_at_once(std::string_view key,
                                                         std::span<const std::string_view> value) {
  const size_t size = record_size_of(key, value);
  if (!log_.fits_at_once(size) || !reclaimer_.has_room_for_new(size)) return std::nullopt;
  return log_.append(key, value);
}

std::optional<store::FlashLocation> Tier::append(std::string_view key,
                                                 std::span<const std::string_view> value) {
  const size_t size = record_size_of(key, value);
  if (!reclaimer_.has_room_for_new(size)) {
    wanted_room_ = size;
    return std::nullopt;
  }
  return log_.prepare(size) ? log_.append(key, value) : std::nullopt;
}

void Tier::note_read(int error, Millis now) {
  if (error == 0) {
    if (read_errors_in_a_row_.load(std::memory_order_relaxed) != 0) read_errors_in_a_row_ = 0;
  } else if (++read_errors_in_a_row_ >= kErrorsThatPauseReads || error == ETIMEDOUT) {
    read_error_ = error;
    reads_paused_until_ = now + kPauseOfReads;
    decide(now);
  }
}

Health Tier::health() const {
  const Millis now = clock_.now_ms();
  if (has_stalled()) return Health::kStalled;
  // After a pause of reads, the device counts as healthy only once a read has succeeded or has had time to
  // fail.
  if (!may_read(now) ||
      (now < reads_paused_until_ + kReadTimeout + kPauseOfReads && read_errors_in_a_row_ != 0))
    return read_error_ == ETIMEDOUT ? Health::kStalled : Health::kFailed;
  return write_health_;
}

void Tier::log_lost_values() {
  uint64_t damaged = 0;
  uint64_t errors = 0;
  for (const ReadCounters& counters : read_counters_) {
    damaged += counters.damaged;
    errors += counters.errors;
  }
  const Millis now = clock_.now_ms();
  if (damaged + errors == logged_losses_ || now - losses_logged_at_ < kWarningInterval) return;
  logged_losses_ = damaged + errors;
  losses_logged_at_ = now;
  messages_.warning("values on flash have been lost: so far {} were damaged, and {} could not be read",
                    damaged, errors);
}

void Tier::check_health() {
  look_for_stall(clock_.now_ms());
  const Health now = health();
  decide(clock_.now_ms());
  const LockGuard lock(mutex_);
  log_lost_values();
  const Health before = std::exchange(logged_health_, now);
  if (now == before) return;
  const std::string_view meanwhile =
      may_read(clock_.now_ms())
          ? "until it recovers, values are evicted from memory"
          : "until it recovers, values are evicted from memory, and those on flash are kept but miss";
  switch (now) {
    case Health::kWorking:
      if (before == Health::kFailed || before == Health::kStalled) messages_.info("flash works again");
      break;
    case Health::kFailed:
      messages_.error(
          "flash has failed: {}; {}",
          write_health_ == Health::kFailed ? write_failure_ : "cannot read: " + describe(read_error_),
          meanwhile);
      break;
    case Health::kStalled: messages_.error("flash has stalled; {}", meanwhile); break;
    case Health::kOverBudget:
    case Health::kFull:
      // These two states can alternate with kWorking all day, so their warning is limited to one an hour.
      if (warned_at_ != 0 && clock_.now_ms() - warned_at_ < kWarningInterval) break;
      warned_at_ = clock_.now_ms();
      messages_.warning("{}", now == Health::kFull
                                  ? "flash is full and evictions are off, so stores are refused"
                                  : "flash has used up its write budget, so values are evicted from memory");
  }
}

Figures Tier::figures() const {
  const RegionLog::Counters& log = log_.counters();
  return {.health = health(),
          .region_size = log_.layout().region_size(),
          .regions = log_.layout().region_count(),
          .free_regions = log.free_regions,
          .regions_opened = log.regions_opened,
          .bytes_used = log.bytes_used,
          .records_written = log.records_written,
          .bytes_written = log.bytes_written,
          .bytes_written_last_day = budget_.last_day(),
          .daily_write_budget = daily_write_budget_,
          .write_errors = log.write_errors,
          .reclaims = reclaimer_.counters(),
          .reads = read_counters_};
}

}  // namespace ringcache::tiering
