#include "upgrade/receiver.h"

#include "snapshot/heat.h"
#include "snapshot/records.h"
#include "upgrade/reserves.h"

namespace ringcache::takeover {
namespace {

constexpr Nanos kLongestSilenceOfDonor = 30 * kSecond;
constexpr size_t kMostKeysInOrder = 512;
// A request that comes meanwhile waits for this much to be imported, so it is less while they keep coming.
constexpr uint64_t kStreamBytes = 128 * kKiB;
constexpr uint64_t kStreamBytesAmongRequests = 32 * kKiB;
constexpr Nanos kQuietTime = 2 * kMillisecond;
// If so many have gathered meanwhile, the stream rests for a multiple of the time that it has taken.
constexpr size_t kCrowd = 4;
constexpr int kRestOfStream = 3;
// While the two processes are short of memory, requests wait for so long for the stream to free some.
constexpr Nanos kLongestHoldForMemory = kMillisecond;
constexpr size_t kRecordsPrefetched = 16;

}  // namespace

Receiver::Receiver(SwitchState& shared, Fd socket, const flash::RegionLog* flash, int interrupt)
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
  if (greeting.used_bytes > store.memory_limit() && !store.flash().is_on()) {
    // An older donor would leave out reserved items for a budget. So it sends all, and this store evicts.
    const std::string reserves = encode_reserves(store.options().families, store.memory_limit());
    if (greeting.takes_reserves != 0) unsent_reserves_ = reserves;
    if (greeting.takes_reserves != 0 || reserves.empty())
      budget_ = snapshot::usable_part_of(store.memory_limit());
  }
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
}

// The two processes take turns, and so leave all cores but one to the requests.
void Receiver::receive_all() {
  while (!queue_.is_closed() && !shared_.importer.is_closed(shared_.clock.now())) {
    const Nanos start = steady_now();
    const bool has_streamed = order(start);
    if (!has_streamed && ordered_.empty()) {
      queue_.wait_for(next_stream_at_ - start);
      continue;
    }
    if (!receive_order()) return end(Problem::kNone);
    if (const Nanos now = steady_now(); has_streamed && queue_.size() >= kCrowd)
      next_stream_at_ = now + kRestOfStream * std::min(now - start, kMillisecond);
  }
  end(Problem::kCutShort, "it was cut short");
}

// A key that is not here yet takes memory only after an order, so holding those back bounds the memory.
bool Receiver::order(Nanos now) {
  const bool is_short = donor_resident_ + shared_.store.touched_bytes() > most_resident_;
  if (!is_short || now - last_jobs_at_ > kLongestHoldForMemory) ordered_ = queue_.take(kMostKeysInOrder);
  std::string keys;
  for (const auto& job : ordered_)
    keys.append(1, static_cast<char>(job->request.key.size())).append(job->request.key);
  if (!keys.empty()) last_jobs_at_ = now;
  const bool streams = is_short || now >= next_stream_at_;
  const uint64_t stream_bytes =
      now - last_jobs_at_ < kQuietTime && !is_short ? kStreamBytesAmongRequests : kStreamBytes;
  if (!streams && keys.empty()) return false;
  const std::string reserves = std::exchange(unsent_reserves_, {});
  channel_.send(Order{streams ? stream_bytes : 0, budget_, reserves.size()}, keys.insert(0, reserves));
  return streams;
}

bool Receiver::receive_order() {
  Delivery delivery;
  do {
    queue_.waiting_since = shared_.clock.now_ms();
    import(channel_.receive(delivery));
    shared_.counters.left_out += delivery.left_out;
    shared_.counters.listed += delivery.left_out;
  } while (delivery.is_last == 0);
  donor_resident_ = delivery.resident_bytes;
  for (const auto& job : ordered_) job->has_succeeded = true;
  Mailbox::deliver(ordered_);
  return delivery.is_empty == 0;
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
      const auto result = snapshot::lacks_value(record, flash_)
                              ? Importer::Result::kLeftOut
                              : shared_.importer.import({record.key, hash}, record, offset_);
      result == Importer::Result::kStored ? void(++copied) : shared_.count(result);
    }
    shared_.counters.listed += records_.size();
    shared_.counters.copied += std::exchange(copied, 0);
  }
}

void Receiver::end(Problem problem, std::string_view cause) {
  if (!shared_.end(problem)) return;
  const std::string summary = shared_.summary("taken over", began_at_);
  if (problem == Problem::kNone) return shared_.log.info("the old process is done: {}", summary);
  shared_.log.warning("the copy from the old process has ended, since {}: {}", cause, summary);
}

}  // namespace ringcache::takeover
