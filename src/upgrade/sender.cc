#include "upgrade/sender.h"

#include <fmt/ranges.h>

#include "snapshot/dictionaries.h"
#include "snapshot/heat.h"
#include "snapshot/records.h"
#include "store/drain.h"
#include "store/packing/unpacker.h"
#include "upgrade/channel.h"
#include "upgrade/lane_threads.h"
#include "upgrade/shares.h"
#include "upgrade/shortage.h"

namespace ringcache::upgrade {
namespace {

// A frame is sent once it has this much. It then fits in a socket's buffer, so the sender need not wait for
// the receiver to read it.
constexpr size_t kFullFrame = 160 * kKiB;
// Each step of the drain counts for at least this much of an order. So an order is answered soon even if the
// items on the way are dead or left out.
constexpr size_t kBytesPerStep = 2 * kKiB;

// The state that the donor's lanes share.
struct Donation {
  Donation(store::Store& its_store, const Clock& its_clock) : store(its_store), clock(its_clock) {}

  store::Store& store;
  const Clock& clock;
  const int64_t offset = clock.wall_offset();
  const Seconds began_at = clock.now();
  store::Drain drain{store};
  std::optional<Shares> shares{};  // those of the new process, if it has sent a plan
};

// Answers the orders of one lane. A step that finds no memory has changed nothing, and is tried again.
class Sender {
 public:
  Sender(Donation& donation, Channel& channel, size_t lane, size_t lanes)
      : donation_(donation), store_(donation.store), channel_(channel), part_(donation.drain, lane, lanes) {}

  // Sends the items of `keys` and a part of the stream. Returns false once the lane has no more items.
  bool answer(const Order& order, std::string_view keys) {
    now_ = donation_.clock.now();
    const auto collect = [&] {
      while (!keys.empty()) {
        const std::string_view key = keys.substr(1, static_cast<uint8_t>(keys[0]));
        give(key);
        keys.remove_prefix(1 + key.size());
      }
      order.budget != 0 && !quota_ ? weigh_some(order) : stream_some(order.stream_bytes);
    };
    retry_on_bad_alloc({}, std::cref(collect));
    deliver(true);
    return !part_.is_done();
  }
  void answer_all() {
    for (Order order;;) {
      const std::string_view keys = channel_.receive(order);
      if (!answer(order, keys)) return;
    }
  }

 private:
  snapshot::RecordHeader describe(const store::Item& item) const {
    snapshot::RecordHeader header = snapshot::describe(store_, item, now_, donation_.offset);
    if (!donation_.shares) {
      header.value_size = item.value_size();
      header.packed = false;
    }
    return header;
  }

  void give(std::string_view key) {
    if (store::Entry entry = store_.open(store_.key(key), now_)) {
      add(describe(entry.item()), entry.view());
      entry.remove();
    }
    if (used_ >= kFullFrame) deliver(false);
  }

  snapshot::Claim claim_of(const snapshot::RecordHeader& header, std::string_view key) const {
    const uint32_t began_at = snapshot::to_record_time(donation_.began_at, donation_.offset);
    return {header, snapshot::heat_of(header, began_at, store_.options().policy),
            donation_.shares ? donation_.shares->of(key) : std::nullopt};
  }

  void weigh_some(const Order& order) {
    const store::Drain::Visit weigh = [&](const store::ItemView& item) {
      demand_.add(claim_of(describe(*item), item->key()));
    };
    for (size_t steps = 4 * order.stream_bytes / store::kPageSize + 1; steps != 0; --steps) {
      if (part_.preview_some(now_, weigh)) continue;
      quota_.emplace(demand_, order.budget);
      return;
    }
  }

  void stream_some(uint64_t bytes) {
    uint64_t taken = 0;
    const store::Drain::Take take = [&](const store::ItemView& item) {
      if (taken >= bytes || used_ >= kFullFrame) return false;
      const snapshot::RecordHeader header = describe(*item);
      if (quota_ && !quota_->admits(claim_of(header, item->key()))) {
        ++left_out_;
      } else {
        add(header, item);
        taken += header.record_size();
      }
      return true;
    };
    while (!part_.is_done() && taken < bytes) {
      if (used_ >= kFullFrame) deliver(false);
      const uint64_t before = taken;
      part_.take_some(now_, take);
      taken = std::max(taken, before + kBytesPerStep);
    }
  }

  void add(const snapshot::RecordHeader& header, const store::ItemView& item) {
    if (frame_.size() < used_ + header.record_size())
      frame_.resize(std::max(used_ + header.record_size(), 2 * kFullFrame));
    if (item->packed == header.packed) {
      snapshot::write_record(frame_.data() + used_, header, item);
    } else {
      if (!unpacker_) unpacker_.emplace(store_.packing());
      const std::optional<std::string_view> value = unpacker_->unpack(item);
      if (!value) return;
      put(put(put(frame_.data() + used_, bytes_of(header)), item->key()), *value);
    }
    used_ += header.record_size();
  }

  void deliver(bool is_last) {
    const Delivery delivery{is_last, is_last && part_.is_done(), donation_.drain.resident_bytes(),
                            std::exchange(left_out_, 0)};
    channel_.send(delivery, {frame_.data(), std::exchange(used_, 0)});
  }

  Donation& donation_;
  store::Store& store_;
  Channel& channel_;
  store::Drain::Part part_;
  Seconds now_ = 0;
  snapshot::Demand demand_;
  std::optional<snapshot::Quota> quota_;
  std::optional<store::Unpacker> unpacker_;  // for a receiver that takes no packed values
  std::string frame_;
  size_t used_ = 0;
  uint64_t left_out_ = 0;
};

void follow_plan(Donation& donation, Channel& first, uint64_t offered_lanes, std::string_view shares) {
  retry_on_bad_alloc({}, [&] { donation.shares.emplace(shares); });
  std::vector<Fd> sockets = first.receive_sockets(std::min<size_t>(offered_lanes, kMostLanes) - 1);
  LaneThreads threads("ringcached-old", sockets.size() + 1);
  const size_t lanes = threads.most_lanes();
  first.send(Agreement{lanes}, {});
  const auto send_lane = [&](size_t lane) {
    Channel channel = lane == 0 ? std::move(first) : Channel(std::move(sockets[lane - 1]), -1);
    try {
      Sender(donation, channel, lane, lanes).answer_all();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
      // The new process finds the lane closed.
    }
  };
  threads.run(lanes, std::cref(send_lane));
}

}  // namespace

void send_items(store::Store& store, const Clock& clock, Fd socket) noexcept try {
  Channel channel(std::move(socket), -1);
  const Seconds now = clock.now();
  std::string dictionaries;
  retry_on_bad_alloc(
      {}, [&] { dictionaries = fmt::to_string(fmt::join(snapshot::save_dictionaries(store, now), "")); });
  channel.send(
      Greeting{store.next_cas(), store.usage(now).total.items, store.memory_limit(), store.used_bytes(),
               snapshot::to_record_time(store.pending_flush(now), clock.wall_offset()),
               std::min(store.shard_count(), kMostLanes), store.key(kHashCheckKey).hash},
      dictionaries);
  std::optional<Donation> donation;
  retry_on_shortage([&] { donation.emplace(store, clock); });
  Order order;
  const std::string_view body = channel.receive(order);
  if (order.lanes != 0) return follow_plan(*donation, channel, order.lanes, body);
  if (Sender sender(*donation, channel, 0, 1); sender.answer(order, body)) sender.answer_all();
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
  // The new process finds the channel closed, and logs what became of the items.
}

}  // namespace ringcache::upgrade
