#include "upgrade/receiver.h"

#include "snapshot/heat.h"
#include "snapshot/records.h"
#include "upgrade/shares.h"

namespace ringcache::upgrade {
namespace {

constexpr Nanos kLongestSilenceOfDonor = 30 * kSecond;
constexpr size_t kMostKeysInOrder = 512;
// A request that comes meanwhile waits for this much to be imported, so it is less while they keep coming.
constexpr uint64_t kStreamBytes = 128 * kKiB;
constexpr uint64_t kStreamBytesAmongRequests = 32 * kKiB;
constexpr Nanos kQuietTime = 2 * kMillisecond;
// While the two processes are short of memory, requests wait for so long for the stream to free some.
constexpr Nanos kLongestHoldForMemory = kMillisecond;
constexpr size_t kRecordsPrefetched = 16;

}  // namespace

Receiver::Receiver(Fd socket, store::Store& store, tiering::Tier* tier, bool has_old_values,
                   const Clock& clock, const Log& log)
    : store_(store),
      tier_(tier),
      clock_(clock),
      log_(log),
      shared_(store, clock),
      channel_(std::move(socket), kLongestSilenceOfDonor, interrupt_.fd()),
      flash_(has_old_values ? &tier->log() : nullptr),
      offset_(clock.wall_offset()),
      began_at_(clock.now_ms()) {}

void Receiver::start(const std::function<void(size_t)>& wake_worker) {
  if (shared_.has_ended()) return;
  shared_.attach_workers(wake_worker);
  greet();
  if (tier_ != nullptr) tier_->hold_reclaiming(true);
  thread_ = Thread("upgrade", [this](const std::stop_token&) {
    run();
    if (tier_ != nullptr) tier_->hold_reclaiming(false);
  });
}

void Receiver::wait_for_items(const std::function<void()>& on_progress) const {
  while (!thread_.ends_within(std::chrono::seconds(1))) on_progress();
}

void Receiver::stop() {
  if (!thread_) return;
  queue_.close();
  interrupt_.ring();
  thread_ = {};
  shared_.detach_workers();
}

std::shared_ptr<importing::Job> Receiver::fetch(size_t worker, const protocol::Request& request,
                                                Millis /*now*/) {
  auto job = std::make_shared<KeyJob>(shared_.mailboxes[worker], request.key);
  return queue_.push(job) ? job : nullptr;
}

Millis Receiver::timeout() const { return kLongestSilenceOfDonor / kMillisecond; }

importing::Figures Receiver::figures() const {
  importing::Figures figures =
      shared_.figures(shared_.has_ended() ? importing::State::kDone : importing::State::kCopying);
  figures.is_upgrade = true;
  return figures;
}

void Receiver::greet() try {
  store::Store& store = store_;
  Greeting greeting;
  channel_.receive(greeting);
  store.set_next_cas(std::max(store.next_cas(), greeting.next_cas));
  shared_.counters.total = greeting.items;
  if (greeting.flush_at != 0) {
    const Seconds now = clock_.now();
    store_.flush(
        now, std::max(now, snapshot::from_record_time(static_cast<uint32_t>(greeting.flush_at), offset_)));
  }
  if (greeting.used_bytes > store.memory_limit() && !store.flash().is_on()) {
    // An older donor would leave out reserved items for a budget. So it sends all, and this store evicts.
    const std::string reserves = encode_shares(store.options().families, store.memory_limit());
    if (greeting.takes_reserves != 0) unsent_reserves_ = reserves;
    if (greeting.takes_reserves != 0 || reserves.empty())
      budget_ = snapshot::usable_part_of(store.memory_limit());
  }
  most_resident_ = std::max<uint64_t>(greeting.memory_limit, store.memory_limit()) / 100 * 115;
} catch (const std::runtime_error& error) {
  // Clients still hold the donor's numbers.
  store_.set_next_cas(static_cast<uint64_t>(clock_.wall_ms()) * 1000);
  end(Problem::kUnreachable, error.what());
}

void Receiver::run() {
  try {
    receive_all();
  } catch (const std::exception& error) {
    end(Problem::kUnreachable, error.what());
  }
  channel_.close();
  importing::deliver(ordered_);
}

// The two processes take turns, and so leave all cores but one to the requests.
void Receiver::receive_all() {
  while (!queue_.is_closed() && !shared_.importer.is_closed(clock_.now())) {
    order(steady_now());
    if (!receive_order()) return end(Problem::kNone);
  }
  end(Problem::kCutShort, "it was cut short");
}

// A key that is not here yet takes memory only after an order, so holding those back bounds the memory.
void Receiver::order(Nanos now) {
  const bool is_short = donor_resident_ + store_.touched_bytes() > most_resident_;
  if (!is_short || now - last_jobs_at_ > kLongestHoldForMemory) ordered_ = queue_.take(kMostKeysInOrder);
  std::string keys;
  for (const auto& job : ordered_) keys.append(1, static_cast<char>(job->key.size())).append(job->key);
  if (!keys.empty()) last_jobs_at_ = now;
  const uint64_t stream_bytes =
      now - last_jobs_at_ < kQuietTime && !is_short ? kStreamBytesAmongRequests : kStreamBytes;
  const std::string reserves = std::exchange(unsent_reserves_, {});
  channel_.send(Order{stream_bytes, budget_, reserves.size()}, keys.insert(0, reserves));
}

bool Receiver::receive_order() {
  Delivery delivery;
  do {
    store_records(channel_.receive(delivery));
    shared_.counters.left_out += delivery.left_out;
    shared_.counters.listed += delivery.left_out;
  } while (delivery.is_last == 0);
  donor_resident_ = delivery.resident_bytes;
  for (const auto& job : ordered_) job->has_succeeded = true;
  importing::deliver(ordered_);
  return delivery.is_empty == 0;
}

void Receiver::store_records(std::string_view records) {
  const store::Store& store = store_;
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
                              ? importing::Importer::Result::kLeftOut
                              : shared_.importer.import({record.key, hash}, record, offset_);
      result == importing::Importer::Result::kStored ? void(++copied) : shared_.count(result);
    }
    shared_.counters.listed += records_.size();
    shared_.counters.copied += std::exchange(copied, 0);
  }
}

void Receiver::end(Problem problem, std::string_view cause) {
  if (!shared_.end(problem)) return;
  queue_.close();
  const std::string summary = shared_.summary("taken over", began_at_);
  if (problem == Problem::kNone) return log_.info("the old process is done: {}", summary);
  log_.warning("the copy from the old process has ended, since {}: {}", cause, summary);
}

}  // namespace ringcache::upgrade
