#include "takeover/donation/receiver.h"

#include "snapshot/heat.h"
#include "snapshot/records.h"

namespace ringcache::takeover {
namespace {

constexpr Nanos kLongestSilenceOfDonor = 30 * kSecond;
constexpr size_t kMostKeysInOrder = 512;
constexpr uint64_t kStreamBytes = 128 * kKiB;
// While the two processes are short of memory, requests wait for so long for the stream to free some.
constexpr Nanos kLongestHoldForMemory = kMillisecond;
constexpr size_t kRecordsPrefetched = 16;

}  // namespace

Receiver::Receiver(SharedState& shared, Fd socket, const flash::RegionLog* flash, int interrupt)
    : shared_(shared),
      queue_(shared.queues.front()),
      channel_(std::move(socket), kLongestSilenceOfDonor, interrupt),
      flash_(flash),
      offset_(shared.clock.wall_offset()),
      began_at_(shared.clock.now_ms()) {}

void Receiver::greet() try {
  store::Store& store = shared_.store;
  Greeting greeting;
  channel_.receive(greeting);
  store.set_next_cas(std::max(store.next_cas(), greeting.next_cas));
  shared_.counters.total = greeting.items;
  if (greeting.flush_at != 0) {
    const Seconds now = shared_.clock.now();
    shared_.importer.flush(
        now, std::max(now, snapshot::from_record_time(static_cast<uint32_t>(greeting.flush_at), offset_)));
  }
  if (greeting.used_bytes > store.memory_limit() && !store.flash().is_on())
    budget_ = snapshot::usable_part_of(store.memory_limit());
  most_resident_ = std::max<uint64_t>(greeting.memory_limit, store.memory_limit()) / 100 * 115;
  shared_.advance_to(Phase::kCopying);
} catch (const std::runtime_error& error) {
  // Clients still hold the donor's numbers.
  shared_.store.set_next_cas(static_cast<uint64_t>(shared_.clock.wall_ms()) * 1000);
  end(Problem::kUnreachable, error.what());
}

void Receiver::run() {
  try {
    receive_all();
  } catch (const std::exception& error) {
    end(Problem::kUnreachable, error.what());
  }
  channel_.close();
  Mailbox::deliver(ordered_);
  Mailbox::deliver(ordered_next_);
}

// The donor works on the next order while this thread imports the last.
void Receiver::receive_all() {
  if (!queue_.is_closed()) order(ordered_);
  while (!queue_.is_closed() && !shared_.importer.is_closed(shared_.clock.now())) {
    queue_.waiting_since = shared_.clock.now_ms();
    Delivery delivery;
    const std::string_view records = channel_.receive(delivery);
    donor_resident_ = delivery.resident_bytes;
    shared_.counters.left_out += delivery.left_out;
    shared_.counters.listed += delivery.left_out;
    if (delivery.is_last != 0 && delivery.is_empty == 0) order(ordered_next_);
    import(records);
    if (delivery.is_last == 0) continue;
    for (const auto& job : ordered_) job->has_succeeded = true;
    Mailbox::deliver(ordered_);
    std::swap(ordered_, ordered_next_);
    if (delivery.is_empty != 0) return end(Problem::kNone);
  }
  end(Problem::kCutShort, "it was cut short");
}

// A key that is not here yet takes memory only after an order, so holding those back bounds the memory.
void Receiver::order(Jobs& jobs) {
  const bool is_short = donor_resident_ + shared_.store.touched_bytes() > most_resident_;
  if (const Nanos now = steady_now(); !is_short || now - last_jobs_at_ > kLongestHoldForMemory) {
    jobs = queue_.take(kMostKeysInOrder);
    last_jobs_at_ = now;
  }
  std::string keys;
  for (const auto& job : jobs)
    keys.append(1, static_cast<char>(job->request.key.size())).append(job->request.key);
  channel_.send(Order{kStreamBytes, budget_}, keys);
}

void Receiver::import(std::string_view records) {
  const store::Store& store = shared_.store;
  uint64_t copied = 0;
  while (!records.empty()) {
    records_.clear();
    for (snapshot::Record record; !records.empty() && records_.size() < kRecordsPrefetched;) {
      if (!snapshot::take_record(records, record))
        throw std::runtime_error("the old process has sent a bad record");
      const uint64_t hash = store.key(record.key).hash;
      store.shard_of(hash).unlocked_index().prefetch_bucket(hash);
      records_.emplace_back(record, hash);
    }
    for (const auto& [record, hash] : records_) {
      const bool is_lost =
          record.header.on_flash &&
          (flash_ == nullptr ||
           !flash_->holds(record.location, flash::record_size(record.key.size(), record.header.value_size)));
      const auto result =
          is_lost ? Importer::Result::kLeftOut : shared_.importer.import({record.key, hash}, record, offset_);
      result == Importer::Result::kStored ? void(++copied) : shared_.count(result);
    }
    shared_.counters.listed += records_.size();
    shared_.counters.copied += std::exchange(copied, 0);
  }
}

void Receiver::end(Problem problem, std::string_view cause) {
  if (!shared_.end(problem)) return;
  const SharedState::Counters& counters = shared_.counters;
  const std::string summary = fmt::format(
      "{} of {} items taken over and {} left out, in {:.1f} s", counters.copied.load(), counters.total.load(),
      counters.left_out.load(), static_cast<double>(shared_.clock.now_ms() - began_at_) / 1000);
  if (problem == Problem::kNone) return shared_.log.info("the old process is done: {}", summary);
  shared_.log.warning("the copy from the old process has ended, since {}: {}", cause, summary);
}

}  // namespace ringcache::takeover
