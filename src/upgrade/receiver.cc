#include "upgrade/receiver.h"

#include "base/heap.h"
#include "snapshot/dictionaries.h"
#include "snapshot/heat.h"
#include "snapshot/records.h"
#include "upgrade/lane_threads.h"
#include "upgrade/shares.h"

namespace ringcache::upgrade {
namespace {

using importing::Problem;

// Only a donor that has been stopped is silent for so long. Requests wait for as long, since giving up loses
// the key.
constexpr Nanos kLongestSilenceOfDonor = 30 * kSecond;
constexpr size_t kMostKeysInOrder = 512;
// How much of the stream one order asks for. A request that comes meanwhile must wait until that has been
// imported, so orders are smaller until no request has come for kQuietTime.
constexpr uint64_t kStreamBytes = 128 * kKiB;
constexpr uint64_t kStreamBytesAmongRequests = 24 * kKiB;
constexpr Nanos kQuietTime = 2 * kMillisecond;
// Keys that are taken one by one leave gaps in the donor's pages, so the stream must stay well ahead of them.
constexpr uint64_t kItemsStreamedForEachKey = 2;
constexpr uint64_t kMostStreamBytes = 2 * kMiB;
// The two stores together may take this much of the larger limit, or of the donor's use if that is higher
// because it was still shrinking. The documented bound is 125%, and the difference is for buffers and tables.
constexpr uint64_t kMostResidentPercent = 116;

}  // namespace

// One lane's orders and deliveries. Without requests it keeps two orders under way, so that both processes
// work at once.
class Receiver::Lane {
 public:
  Lane(Receiver& receiver, size_t number, Channel& channel)
      : receiver_(receiver), store_(receiver.store_), number_(number), channel_(channel) {}
  Lane(const Lane&) = delete;
  Lane& operator=(const Lane&) = delete;
  ~Lane() {
    for (Queue::Jobs& jobs : ordered_) importing::deliver(jobs);
  }

  // Sends orders, and imports the deliveries of the oldest. Returns false once the donor has no more items.
  bool step() {
    const bool is_quiet = steady_now() - last_jobs_at_ >= kQuietTime;
    while (under_way_ < (is_quiet ? ordered_.size() : 1))
      order(ordered_[(oldest_ + under_way_++) % ordered_.size()], is_quiet);
    Delivery delivery;
    do {
      store_records(channel_.receive(delivery), delivery);
    } while (delivery.is_last == 0);
    importing::deliver(ordered_[oldest_]);
    oldest_ = (oldest_ + 1) % ordered_.size();
    --under_way_;
    return delivery.is_empty == 0;
  }

 private:
  static constexpr size_t kRecordsPrefetched = 16;

  void order(Queue::Jobs& jobs, bool is_quiet) {
    retry_on_bad_alloc({}, [&] {
      if (jobs.empty()) jobs = receiver_.queues_[number_].take(kMostKeysInOrder);
      keys_.clear();
      for (const auto& job : jobs) keys_.append(1, static_cast<char>(job->key.size())).append(job->key);
    });
    if (!jobs.empty()) last_jobs_at_ = steady_now();
    const Greeting& greeting = receiver_.greeting_;
    const uint64_t for_keys = std::min(kMostStreamBytes, kItemsStreamedForEachKey * jobs.size() *
                                                             (greeting.used_bytes / (greeting.items + 1)));
    const Order order{std::max(for_keys, is_quiet && jobs.empty() ? kStreamBytes : kStreamBytesAmongRequests),
                      receiver_.budget_};
    try {
      channel_.send(order, keys_);
    } catch (const std::system_error&) {
      // The donor closes the lane after its last delivery, which may be on its way.
      if (under_way_ == 1) throw;
    }
  }

  void store_records(std::string_view bytes, const Delivery& delivery) {
    using Result = importing::Importer::Result;
    receiver_.limit_memory(delivery.resident_bytes);
    importing::Import& import = receiver_.import_;
    const Seconds now = receiver_.clock_.now();
    std::array<uint64_t, 3> results{};
    while (!bytes.empty()) {
      std::array<std::pair<snapshot::Record, uint64_t>, kRecordsPrefetched> records;
      size_t count = 0;
      for (; !bytes.empty() && count < records.size(); ++count) {
        auto& [record, hash] = records[count];
        if (!snapshot::take_record(bytes, record))
          throw std::runtime_error("the old process has sent a bad record");
        hash = store_.key(record.key).hash;
        store_.shard_of(hash).unlocked_index().prefetch_bucket(hash);
      }
      for (const auto& each : std::span(records).first(count)) {
        Result result = Result::kLeftOut;
        const auto store_record = [&] {
          result = import.importer.import({each.first.key, each.second}, each.first, receiver_.offset_, now);
        };
        if (!snapshot::lacks_value(each.first, receiver_.flash_))
          retry_on_bad_alloc({}, std::cref(store_record));
        ++results[static_cast<size_t>(result)];
      }
    }
    import.counters.listed += results[0] + results[1] + results[2] + delivery.left_out;
    import.counters.copied += results[static_cast<size_t>(Result::kStored)];
    import.counters.left_out += results[static_cast<size_t>(Result::kLeftOut)] + delivery.left_out;
  }

  Receiver& receiver_;
  store::Store& store_;
  const size_t number_;
  Channel& channel_;
  std::array<Queue::Jobs, 2> ordered_;  // a ring, with the jobs of each order that is under way
  size_t oldest_ = 0;
  size_t under_way_ = 0;
  std::string keys_;
  Nanos last_jobs_at_ = 0;
};

Receiver::Receiver(Fd socket, store::Store& store, tiering::Tier* tier, bool has_old_values, Machine machine,
                   Downsizing::SetLimit set_limit, const Clock& clock, const Log& log)
    : store_(store),
      tier_(tier),
      flash_(has_old_values ? &tier->log() : nullptr),
      clock_(clock),
      log_(log),
      offset_(clock.wall_offset()),
      began_at_(clock.now_ms()),
      machine_(machine),
      import_(store, clock),
      downsizing_(store, clock, std::move(set_limit)),
      first_channel_(std::move(socket), kLongestSilenceOfDonor, interrupt_.fd()) {
  if (flash_ == nullptr) return;
  tier_mailbox_.set_waker([tier] { tier->wake(); });
  tier->expect(*this);
}

void Receiver::greet(const std::function<void(size_t)>& wake_worker) try {
  if (import_.has_ended()) return;
  retry_on_bad_alloc({}, [&] { import_.attach_workers(wake_worker); });
  const std::string_view dictionaries = first_channel_.receive(greeting_);
  retry_on_bad_alloc({}, [&] { snapshot::load_dictionaries(store_, dictionaries, clock_.now()); });
  store_.set_next_cas(std::max(store_.next_cas(), greeting_.next_cas));
  import_.counters.total = greeting_.items;
  if (greeting_.flush_at != 0) {
    const Seconds now = clock_.now();
    store_.flush(
        now, std::max(now, snapshot::from_record_time(static_cast<uint32_t>(greeting_.flush_at), offset_)));
  }
  plan_memory();
} catch (const std::runtime_error& error) {
  // The donor's next CAS number is unknown, and clients still hold its earlier ones. The time in microseconds
  // is beyond them.
  store_.set_next_cas(static_cast<uint64_t>(clock_.wall_ms()) * 1000);
  end(Problem::kUnreachable, error.what());
  first_channel_.close();
}

// Decides what happens if the donor has more than fits. As a rule all items come, and the downsizing then
// chooses among them. A store that may not evict, or cannot grow, has the donor choose within a budget. A
// donor that takes no plan knows no shares and would leave out reserved items, so it then sends all and this
// store evicts.
void Receiver::plan_memory() {
  const size_t limit = store_.memory_limit();
  const bool evicts = store_.options().evictions;
  bool all_fit = limit >= greeting_.memory_limit || tier_ != nullptr;
  if (!all_fit && greeting_.used_bytes > limit) {
    all_fit = evicts && downsizing_.begin(std::max(greeting_.memory_limit, greeting_.used_bytes));
    const bool can_choose = greeting_.most_lanes != 0 || !has_shares(store_.options().families);
    if (!all_fit && can_choose) budget_ = snapshot::usable_part_of(limit);
  }
  if (all_fit || !evicts) import_.importer.expect_all_to_fit();
  store_.set_memory_ceiling(limit);  // until the first delivery tells how much the donor holds
}

// Sets the store's ceiling from the memory that the donor reports, so that the two processes stay within
// their bound. Moving an item takes no more memory in all, so only clients' stores reach the ceiling, and
// they then evict as in one full cache. Where nothing may be evicted, they must leave room for all that is
// still to come. No request runs before the first delivery.
void Receiver::limit_memory(uint64_t reported) {
  const auto less = [](uint64_t bytes, uint64_t taken) { return bytes - std::min(bytes, taken); };
  const std::lock_guard guard(memory_mutex_);
  // A lane's report may be older than another's.
  donor_resident_ = std::min(donor_resident_, reported);
  first_donor_resident_ = std::max(first_donor_resident_, donor_resident_);
  const uint64_t limit = store_.memory_limit();
  const uint64_t together =
      std::min(std::max({greeting_.memory_limit, greeting_.used_bytes, limit}) / 100 * kMostResidentPercent,
               first_donor_resident_ + machine_.headroom / 4 * 3);
  uint64_t ceiling = less(together, donor_resident_);
  if (store_.options().evictions) {
    // However little the system can spare, an item of the largest size must fit.
    ceiling = std::max<uint64_t>(ceiling, 2 * store_.options().max_item_size);
  } else if (tier_ == nullptr) {
    // A donor that takes no plan keeps its free pages to the end.
    const uint64_t unused = greeting_.most_lanes == 0 ? less(first_donor_resident_, greeting_.used_bytes) : 0;
    ceiling = std::min(ceiling, less(limit, std::min(greeting_.used_bytes, less(donor_resident_, unused))));
  }
  store_.set_memory_ceiling(ceiling);
}

void Receiver::start() {
  if (import_.has_ended()) return;
  thread_ = Thread("upgrade", [this](const std::stop_token&) {
    run();
    // The heap would otherwise keep what the requests and values on their way have taken.
    trim_heap();
  });
}

void Receiver::run() {
  try {
    const bool shares_hash = greeting_.hash_check == store_.key(kHashCheckKey).hash;
    // With a budget there is one lane, since the donor must choose from all items at once. Otherwise each
    // lane keeps two CPUs busy, and more lanes than the CPUs allow would only make requests wait.
    const size_t wanted = shares_hash && budget_ == 0
                              ? std::min<size_t>({greeting_.most_lanes, store_.options().workers,
                                                  machine_.cpus / 2, kMostLanes})
                              : 1;
    LaneThreads threads("upgrade", wanted);
    std::vector<Fd> sockets;
    if (greeting_.most_lanes != 0) sockets = agree_on_lanes(threads.most_lanes());
    const auto run_own_lane = [&](size_t number) {
      Channel channel =
          number == 0 ? std::move(first_channel_)
                      : Channel(std::move(sockets[number - 1]), kLongestSilenceOfDonor, interrupt_.fd());
      run_lane(number, channel);
    };
    threads.run(lanes_, std::cref(run_own_lane));
    const uint64_t removed =
        std::min<uint64_t>(downsizing_.make_fit(greeting_.next_cas), import_.counters.copied);
    import_.counters.copied -= removed;
    import_.counters.left_out += removed;
    end(Problem::kNone);
  } catch (const std::exception& error) {
    end(Problem::kUnreachable, error.what());
    first_channel_.close();
  }
  store_.set_memory_ceiling(SIZE_MAX);
  for (Queue& queue : queues_) queue.close();
}

// Returns the sockets of the lanes after the first.
std::vector<Fd> Receiver::agree_on_lanes(size_t most) {
  std::vector<Fd> own;
  std::vector<Fd> theirs;
  std::string shares;
  const auto allocate = [&] {
    own.reserve(most);
    theirs.reserve(most);
    shares = encode_shares(store_.options().families, store_.memory_limit());
  };
  retry_on_bad_alloc({}, std::cref(allocate));
  for (std::array<int, 2> ends{};
       own.size() + 1 < most && ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) == 0;) {
    own.emplace_back(ends[0]);
    theirs.emplace_back(ends[1]);
  }
  const size_t offered = std::bit_floor(own.size() + 1);
  first_channel_.send(Order{.lanes = offered}, shares);
  first_channel_.send_sockets(std::span(theirs).first(offered - 1));
  Agreement agreement;
  first_channel_.receive(agreement);
  if (!std::has_single_bit(agreement.lanes) || agreement.lanes > offered)
    throw std::runtime_error("the old process has sent a bad number of lanes");
  const std::lock_guard routing(routing_mutex_);
  lanes_ = agreement.lanes;
  Queue::Jobs early;
  retry_on_bad_alloc({}, [&] { early = queues_[0].take(SIZE_MAX); });
  for (const auto& job : early) retry_on_bad_alloc({}, [&] { queues_[lane_of(*job)].push(job); });
  return own;
}

// A failure ends the import before any job, so that no key that is lost counts as absent from the donor.
void Receiver::run_lane(size_t number, Channel& channel) noexcept {
  Lane lane(*this, number, channel);
  try {
    for (bool has_more = true; has_more && !import_.has_ended();) {
      has_more = lane.step();
      if (import_.importer.is_closed(clock_.now())) end(import_.problem_of_closing(), "it was cut short");
    }
  } catch (const std::exception& error) {
    end(Problem::kUnreachable, error.what());
  }
  queues_[number].close();
}

void Receiver::wait_for_items(const std::function<void()>& on_progress) const {
  while (!thread_.ends_within(std::chrono::seconds(1))) on_progress();
}

void Receiver::stop() {
  if (thread_) {
    end(Problem::kCutShort, "it was cut short");
    thread_ = {};
  }
  import_.detach_workers();
}

// A lane that is closed has brought all of its keys, or the import has ended.
void Receiver::submit(const std::shared_ptr<KeyJob>& job) {
  const std::shared_lock routing(routing_mutex_);
  if (!queues_[lane_of(*job)].push(job)) job->mailbox.put(job);
}

std::shared_ptr<importing::Job> Receiver::fetch(size_t worker, const protocol::Request& request,
                                                Millis /*now*/) {
  auto job = std::make_shared<KeyJob>(import_.mailboxes[worker], store_.key(request.key));
  submit(job);
  return job;
}

void Receiver::ask_for(std::string_view text) {
  const store::Key key = store_.key(text);
  if (!import_.importer.lacks(key, clock_.now())) return;
  submit(std::make_shared<KeyJob>(tier_mailbox_, key));
  ++awaited_by_tier_;
}

size_t Receiver::awaited() {
  tier_mailbox_.take_each([this](importing::Job&) { --awaited_by_tier_; });
  return awaited_by_tier_;
}

Millis Receiver::timeout() const { return kLongestSilenceOfDonor / kMillisecond; }

importing::Figures Receiver::figures() const {
  importing::Figures figures =
      import_.figures(import_.has_ended() ? importing::State::kDone : importing::State::kCopying);
  figures.is_upgrade = true;
  return figures;
}

void Receiver::end(Problem problem, std::string_view cause) noexcept try {
  downsizing_.finish();
  if (!import_.end(problem)) return;
  interrupt_.ring();
  const std::string summary = import_.summary("taken over", began_at_);
  if (problem == Problem::kNone) return log_.info("the old process is done: {}", summary);
  log_.warning("the copy from the old process has ended, since {}: {}", cause, summary);
} catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): only the line in the log is lost
}

}  // namespace ringcache::upgrade
