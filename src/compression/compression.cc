#include "compression/compression.h"

#include <pthread.h>
#include <sched.h>

#include "compression/job.h"

namespace ringcache::compression {

Compression::Compression(store::Store& store, std::shared_ptr<const Rules> rules, double usable_cpus,
                         const Clock& clock)
    : threads_{.store = store, .clock = clock, .usable_cpus = usable_cpus, .rules = std::move(rules)} {
  constexpr size_t kWorkersPerThread = 4;
  const size_t count =
      std::min((store.options().workers + kWorkersPerThread - 1) / kWorkersPerThread, store.shard_count());
  for (size_t number = 0; number < count; ++number)
    threads_.all.emplace_back(store, threads_.hot, number == 0 ? &threads_.savings : nullptr, number, count);
  store.packing().set_listener(this);
}

Compression::~Compression() { threads_.store.packing().set_listener(nullptr); }

// Under SCHED_BATCH, the thread never takes the CPU from a worker by waking up. It keeps the usual priority,
// since at a lower one it could lose the CPU for long while it holds a shard's lock.
void Compression::run(size_t thread, const std::stop_token& stop) {
  const sched_param none{};
  ::pthread_setschedparam(::pthread_self(), SCHED_BATCH, &none);
  std::optional<Job> job;
  retry_on_bad_alloc(stop, [&] { job.emplace(threads_, thread); });
  while (job && !stop.stop_requested()) retry_on_bad_alloc(stop, [&] { job->work_and_rest(stop); });
}

void Compression::set_rules(std::shared_ptr<const Rules> rules) noexcept {
  {
    const LockGuard guard(threads_.rules_mutex);
    threads_.rules.swap(rules);
  }
  threads_.wake_all();
}

void Compression::on_stores() {
  for (PackingThread& each : threads_.all) {
    if (each.is_asleep) each.sleeper.wake();
  }
}

void Compression::on_sampled_hit(uint64_t hash) {
  if (threads_.hot.note_hit(hash) && threads_.all.front().is_asleep) threads_.all.front().sleeper.wake();
}

void Compression::ask_for_room() {
  ++threads_.requests_for_room;
  threads_.wake_all();
}

bool Compression::is_making_room() const {
  return std::ranges::any_of(threads_.all, [this](const PackingThread& each) {
    return each.requests_served != threads_.requests_for_room ||
           (each.state == State::kPacking && each.has_backlog);
  });
}

Figures Compression::figures() const {
  const bool is_on = threads_.current_rules()->is_on();
  const State state = threads_.all.front().state;
  Figures figures{.state = !is_on                 ? State::kOff
                           : state == State::kOff ? State::kIdle
                                                  : state,
                  .dictionaries_learnt = threads_.learner.dictionaries_learnt(),
                  .values_damaged = threads_.store.packing().damaged()};
  const bool may_pack = is_on && state != State::kNoGain &&
                        (threads_.store.packing().is_short_of_room() || threads_.moves.keys_short_of_room());
  for (const PackingThread& each : threads_.all) {
    figures.has_backlog |=
        each.has_backlog || (may_pack && each.stored_when_done != threads_.moves.bytes_stored());
    figures.values_packed += each.packer.values_packed();
    figures.values_unpacked += each.packer.values_unpacked();
    figures.cpu_time += each.cpu_time;
  }
  for (const auto& each : threads_.store.packing().dictionaries().list()) {
    ++figures.dictionaries;
    figures.dictionary_bytes += each.dictionary->memory();
  }
  return figures;
}

}  // namespace ringcache::compression
