#include "takeover/switchover.h"

#include "base/heap.h"
#include "takeover/link.h"

namespace ringcache::takeover {
namespace {

// The first contact is tried for this long, in case the predecessor is being started together with this
// server.
constexpr Millis kGraceAtStart = 1000;
constexpr Nanos kBetweenTries = 500 * kMillisecond;
constexpr Nanos kBetweenLateMarks = 2 * kSecond;
constexpr Nanos kBetweenLooks = kSecond;
constexpr Nanos kPauseWithoutMemory = 10 * kMillisecond;
constexpr Nanos kPauseForPacking = 2 * kMillisecond;
constexpr size_t kMostKeysInCopy = 256;

}  // namespace

void Switchover::make_contact() {
  for (const Nanos give_up = steady_now() + kGraceAtStart * kMillisecond;
       shared_.phase() == Phase::kContacting;) {
    try {
      contact();
    } catch (const client::Unreachable& error) {
      if (steady_now() < give_up) {
        rest(50 * kMillisecond);
        continue;
      }
      shared_.log.warning("the predecessor counts as stopped, and nothing is relayed to it: {}",
                          error.what());
      raise_cas(0);
      needs_mark_ = true;
      shared_.end_takeover(Problem::kNotFound);
    } catch (const std::runtime_error& error) {
      return note_failure(error);
    }
  }
}

void Switchover::inherit(OwedMark mark) {
  needs_mark_ = mark != OwedMark::kNone;
  has_been_written_ = mark == OwedMark::kNow;
  shared_.end_takeover(Problem::kNotFound);
}

OwedMark Switchover::owed_mark() const {
  if (!needs_mark_) return OwedMark::kNone;
  const bool is_out_of_date =
      has_been_written_ || began_at_ != 0 || shared_.store.usage(shared_.clock.now()).items_stored != 0;
  return is_out_of_date ? OwedMark::kNow : OwedMark::kOnceWritten;
}

void Switchover::run(const std::stop_token& stop) {
  stop_ = stop;
  while (!stop_.stop_requested() && (shared_.phase() != Phase::kDone || needs_mark_ || is_watching_)) {
    try {
      switch (shared_.phase()) {
        case Phase::kContacting: contact(); break;
        case Phase::kRelaying: watch(); break;
        case Phase::kSwitching: switch_over(); break;
        case Phase::kCopying: copy(); break;
        case Phase::kDone: needs_mark_ ? mark_late() : watch_late(); break;
      }
      failing_since_ = 0;
    } catch (const std::bad_alloc&) {
      // A failed allocation does not count as a failure of the predecessor, since those end the copy if they
      // last.
      connection_.reset();
      rest(kPauseWithoutMemory);
    } catch (const std::exception& error) {
      connection_.reset();
      if (stop_.stop_requested()) break;
      if (shared_.phase() == Phase::kCopying && shared_.importer.is_closed(shared_.clock.now())) continue;
      if (shared_.phase() != Phase::kDone) note_failure(error);
      rest(shared_.phase() != Phase::kDone ? kBetweenTries : kBetweenLateMarks);
    }
  }
  connection_.reset();
  copier_.reset();
}

void Switchover::contact() {
  const bool is_marked = remote_.contact();
  is_contacted_ = true;
  shared_.is_failing = false;
  if (is_marked) {
    shared_.log.warning(
        "a takeover of {} has begun before, so its items are out of date and are not used; remove the "
        "setting predecessor, or after a rehearsal send that server `delete {}` and "
        "`lru_crawler tocrawl 0`, and restart this one",
        remote_.name(), Remote::kMark);
    raise_cas(0);
    shared_.end_takeover(Problem::kTakenBefore);
    return;
  }
  // Whatever a snapshot has brought would be out of date by the time of the takeover.
  const Seconds now = shared_.clock.now();
  if (const uint64_t items = shared_.store.usage(now).total.items; items != 0)
    shared_.log.warning("discarded the {} items of the snapshot, since the predecessor has the cache", items);
  shared_.importer.clear_store();
  if (shared_.advance_to(Phase::kRelaying)) shared_.log.info("relaying to {}", remote_.name());
  warn_of_obstacles();
}

// Warns of whatever would hamper a takeover, while the operator can still move the clients back.
void Switchover::warn_of_obstacles() {
  const uint64_t capacity = look().capacity();
  if (const Unfitness unfitness = remote_.unfitness(); unfitness != Unfitness::kNone)
    return shared_.log.warning("relaying goes on, but a takeover is refused: {}", refusal_reason(unfitness));
  const client::Stats settings = connection().stats("settings");
  if (const uint64_t largest = settings.count("item_size_max");
      largest > shared_.store.options().max_item_size)
    shared_.log.warning("the predecessor takes items of up to {} bytes, which is more than -I allows here",
                        largest);
  if (capacity > remote_.room()) {
    shared_.log.warning("the predecessor has {} MiB in memory and on flash, and this server {} MiB, so {}",
                        capacity / kMiB, remote_.room() / kMiB,
                        remote_.compresses()
                            ? "whether all its items fit may depend on how well their values compress"
                            : "its items may not all fit");
  }
  try {
    if (remote_.prefers_binary() || settings.text("dump_enabled") == "no" ||
        settings.text("lru_crawler") == "no")
      throw client::NoListing("the predecessor does not list its keys");
    client::KeyList::check_temporary_file();
  } catch (const client::NoListing& error) {
    shared_.log.warning("{}, so a takeover will fetch only those that clients ask for", error.what());
    shared_.problem = Problem::kNoListing;
  }
}

bool Switchover::has_restarted(const client::Stats& stats) {
  constexpr uint64_t kSlack = 1;  // the two figures are rounded apart
  const uint64_t start = stats.count("time") - stats.count("uptime");
  const bool is_later = its_start_ != 0 && (start > its_start_ + kSlack || stats.count("pid") != its_pid_);
  its_start_ = start;
  its_pid_ = stats.count("pid");
  return is_later && stats.count("upgrades") == 0;
}

// Polls the predecessor while relaying, so that the stats stay current even if no client sends anything.
void Switchover::watch() {
  rest(kBetweenLooks);
  if (shared_.phase() != Phase::kRelaying || stop_.stop_requested()) return;
  look();
  shared_.is_failing = false;
  if (shared_.has_pending_deletions()) shared_.queues.front().nudge();
}

// Ends relaying and begins the copy. Requests wait meanwhile, so no write is acknowledged here before the
// predecessor is marked, unless marking it fails.
void Switchover::switch_over() {
  // After an upgrade the command can come before the first try to reach the predecessor.
  try {
    if (!is_contacted_) contact();
  } catch (const std::runtime_error& error) {
    connection_.reset();
    note_failure(error);
  }
  if (shared_.phase() != Phase::kSwitching) return;
  began_at_ = shared_.clock.now_ms();
  shared_.problem = Problem::kNone;  // the listing is tried all the same
  needs_mark_ = true;
  raise_cas(0);
  if (!is_contacted_) return end(Problem::kUnreachable);
  // Requests that are still unanswered after their timeout have failed, and their keys are forgotten.
  const Nanos give_up = steady_now() + (shared_.timeout + 100) * kMillisecond;
  while (shared_.unanswered_relays != 0 && steady_now() < give_up && !stop_.stop_requested())
    rest(kMillisecond / 4);
  try {
    mark();
  } catch (const std::runtime_error& error) {
    connection_.reset();
    if (stop_.stop_requested()) return;
    note_failure(error);
  }
  if (const Seconds now = shared_.clock.now(), when = shared_.relayed_flush_at;
      when > now && when != store::kNever)
    shared_.store.flush(now, when);
  direct_before_takeover_ = remote_.traffic().requests();
  is_watching_ = true;
  if (shared_.advance_to(Phase::kCopying)) shared_.log.info("copying the items of {}", remote_.name());
}

void Switchover::mark() {
  if (const std::optional<uint64_t> cas = remote_.mark(connection())) {
    if (shared_.phase() == Phase::kSwitching) raise_cas(*cas);
  } else {
    shared_.log.warning(
        "the predecessor has no room for the key that tells of this takeover: remove the setting "
        "predecessor, or stop that server, before this one restarts");
  }
  needs_mark_ = false;
  if (shared_.phase() == Phase::kSwitching) adopt_flush(look());
}

// Marks a predecessor that could not be reached in time, so that no restart relays to it. One that was
// missing at the start is left unmarked until this server's writes have made its items out of date.
void Switchover::mark_late() {
  if (owed_mark() != OwedMark::kNow) return rest(kBetweenLateMarks);
  if (!is_contacted_) remote_.contact();
  // A proxy would pass the mark on to a server behind it.
  if (remote_.unfitness() == Unfitness::kProxy) {
    needs_mark_ = false;
  } else {
    mark();
  }
}

client::Stats Switchover::look() {
  const uint64_t before = late_requests();
  client::Stats stats = remote_.look(connection());
  looked_at_ = steady_now();
  if (late_requests() > before) {
    shared_.failures.warning("late requests",
                             "clients still use the old server {}, and their writes and deletes never arrive "
                             "here; requests since the takeover began: {}",
                             remote_.name(), late_requests());
  }
  return stats;
}

uint64_t Switchover::late_requests() const {
  const uint64_t before = direct_before_takeover_;
  const uint64_t all = remote_.traffic().requests();
  return all - std::min(all, before);
}

// A client that was overlooked may turn up at any time, so this goes on until the predecessor has been
// stopped. It keeps no connection open.
void Switchover::watch_late() try {
  connection_.reset();
  if (copier_) {
    copier_.reset();
    trim_heap();
  }
  rest(kBetweenLooks);
  if (stop_.stop_requested()) return;
  // Whatever has come up at the same address is another server.
  if (has_restarted(connection().stats())) {
    is_watching_ = false;
  } else {
    look();
  }
} catch (const client::Unreachable&) {
  is_watching_ = steady_now() - looked_at_ < Link::kLongestSilence * kMillisecond;
}

// Reads the number of the predecessor's items, and any delayed flush_all that a client has sent straight to
// it. memcached gives the time of that flush on a clock that is a minute ahead of its uptime.
void Switchover::adopt_flush(const client::Stats& stats) {
  constexpr uint64_t kLead = 60;
  shared_.counters.total = std::max<uint64_t>(stats.count("curr_items"), 1) - 1;
  has_restarted(stats);
  if (!stats.text("ringcache_version").empty()) return;
  const uint64_t last_alive = connection().stats("settings").count("oldest");
  const uint64_t its_now = stats.count("uptime") + kLead;
  shared_.relayed_flush_at = last_alive > its_now
                                 ? static_cast<Seconds>(std::min<uint64_t>(
                                       shared_.clock.now() + last_alive - its_now + 1, store::kNever - 1))
                                 : store::kNever;
}

// Raises the next CAS number, so that none that a client may hold from the predecessor is given out again.
// The time in microseconds is beyond any that memcached has counted to. The margin is for a ringcached, whose
// shards count separately.
void Switchover::raise_cas(uint64_t beyond) {
  constexpr uint64_t kMargin = uint64_t{1} << 40;
  const auto microseconds = static_cast<uint64_t>(shared_.clock.wall_ms()) * 1000;
  shared_.store.set_next_cas(std::max({shared_.store.next_cas(), microseconds, beyond + kMargin}));
}

void Switchover::copy() try {
  const auto check = [this] {
    if (stop_.stop_requested() || shared_.importer.is_closed(shared_.clock.now()))
      throw std::runtime_error("it has ended");
  };
  if (shared_.importer.is_closed(shared_.clock.now())) return end(shared_.problem_of_closing());
  if (connection(); is_redialled_ && has_restarted(connection().stats())) {
    shared_.log.warning("the predecessor has restarted during the copy");
    needs_mark_ = true;
    return end(Problem::kUnreachable);
  }
  is_redialled_ = false;
  if (needs_mark_) mark();
  if (steady_now() - looked_at_ >= kBetweenLooks) look();
  if (!copier_) {
    const client::Stats stats = connection().stats();
    shared_.is_failing = false;
    failing_since_ = 0;
    if (shared_.problem == Problem::kNoListing) return rest(kBetweenTries);
    if (remote_.prefers_binary()) throw client::NoListing("it speaks only the binary protocol");
    copier_.emplace(shared_, remote_, stats, check);
  }
  if (copier_->must_pause()) return rest(kPauseForPacking);
  const Nanos start = steady_now();
  const uint32_t rate = rate_;
  const std::optional<size_t> keys =
      copier_->copy_some(connection(), std::clamp<size_t>(rate / 20, 1, kMostKeysInCopy));
  shared_.is_failing = false;
  if (!keys) {
    look();
    return end(Problem::kNone);
  }
  // The rest keeps the copy within its rate, and keeps the predecessor's thread busy for at most half of the
  // time.
  const Nanos taken = steady_now() - start;
  rest(std::max(taken, static_cast<Nanos>(*keys) * kSecond / rate - taken));
} catch (const client::NoListing& error) {
  if (error.is_temporary()) throw;
  copier_.reset();
  shared_.problem = Problem::kNoListing;
  shared_.log.warning(
      "there is no list of the predecessor's keys ({}), so each is fetched when a client asks for it, "
      "until `ringcache-ctl takeover --finish` or until that server is stopped",
      error.what());
}

void Switchover::note_failure(const std::exception& error) {
  const Millis now = shared_.clock.now_ms();
  if (failing_since_ == 0) failing_since_ = now;
  shared_.is_failing = true;
  shared_.failures.warning("predecessor", "cannot use the predecessor: {}", error.what());
  if (shared_.phase() == Phase::kCopying && now - failing_since_ >= Link::kLongestSilence)
    end(Problem::kUnreachable);
}

void Switchover::end(Problem problem) {
  if (!shared_.end_takeover(problem)) return;
  const std::string summary = shared_.summary("copied", began_at_);
  if (problem == Problem::kNone) {
    return shared_.log.info("the takeover is done, and {} can be stopped{}: {}", remote_.name(),
                            late_requests() == 0 ? "" : " once its clients have moved", summary);
  }
  shared_.log.warning("the takeover of {} has ended, since {}: {}", remote_.name(),
                      problem == Problem::kUnreachable ? "it is gone" : "the copy was cut short", summary);
}

Remote::Connection& Switchover::connection() {
  if (connection_ && !connection_->is_broken()) return *connection_;
  connection_.emplace(remote_, remote_.prefers_binary());
  is_redialled_ = true;
  return *connection_;
}

}  // namespace ringcache::takeover
