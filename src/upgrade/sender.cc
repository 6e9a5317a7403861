#include "upgrade/sender.h"

#include "snapshot/heat.h"
#include "snapshot/records.h"
#include "upgrade/channel.h"
#include "upgrade/shares.h"

namespace ringcache::upgrade {
namespace {

// With the head, it fits in a socket's buffer, so the donor does not wait for it to be read.
constexpr size_t kFullFrame = 160 * kKiB;
// So that an order is soon answered, also where items are dead.
constexpr size_t kMostPagesPerOrder = 64;

class Sender {
 public:
  Sender(store::Store& store, const Clock& clock, Fd socket)
      : store_(store),
        clock_(clock),
        channel_(std::move(socket), -1),
        offset_(clock.wall_offset()),
        began_at_(clock.now()),
        unused_bytes_(store.touched_bytes() - std::min(store.touched_bytes(), store.used_bytes())) {}

  void run() {
    const Seconds flush_at = store_.pending_flush(began_at_);
    channel_.send(Greeting{store_.next_cas(), store_.usage(began_at_).total.items, store_.memory_limit(),
                           store_.used_bytes(), snapshot::to_record_time(flush_at, offset_), 1},
                  {});
    pages_ = store_.begin_drain();
    do {
      Order order;
      std::string_view keys = channel_.receive(order);
      if (order.reserves_size != 0) reserves_.emplace(keys.substr(0, order.reserves_size));
      keys = keys.substr(order.reserves_size);
      now_ = clock_.now();
      while (!keys.empty()) {
        const std::string_view key = keys.substr(1, static_cast<uint8_t>(keys[0]));
        keys.remove_prefix(1 + key.size());
        give(key);
      }
      order.budget != 0 && !quota_ ? weigh_some(order) : stream_some(order.stream_bytes);
      deliver(true);
    } while (streamed_ < pages_.size());
  }

 private:
  void give(std::string_view key) {
    if (store::Entry entry = store_.open(store_.key(key), now_)) {
      add(snapshot::describe(store_, entry.item(), now_, offset_), entry.view());
      entry.remove();
    }
    if (used_ >= kFullFrame) deliver(false);
  }

  snapshot::Claim claim_of(const snapshot::RecordHeader& header, std::string_view key) const {
    return {header,
            snapshot::heat_of(header, snapshot::to_record_time(began_at_, offset_), store_.options().policy),
            reserves_ ? reserves_->of(key) : std::nullopt};
  }

  void weigh_some(const Order& order) {
    for (const size_t end = std::min(weighed_ + 4 * order.stream_bytes / store::kPageSize, pages_.size());
         weighed_ < end; ++weighed_) {
      store_.visit(pages_[weighed_], now_, [&](const store::ItemView& item) {
        const snapshot::RecordHeader header = snapshot::describe(store_, *item, now_, offset_);
        demand_.add(claim_of(header, item->key()));
      });
    }
    if (weighed_ == pages_.size()) quota_.emplace(demand_, order.budget);
  }

  void stream_some(uint64_t bytes) {
    uint64_t taken = 0;
    const auto take = [&](const store::ItemView& item) {
      if (taken >= bytes || used_ >= kFullFrame) return false;
      const snapshot::RecordHeader header = snapshot::describe(store_, *item, now_, offset_);
      if (quota_ && !quota_->admits(claim_of(header, item->key()))) {
        ++left_out_;
        taken += header.record_size() / 16;
      } else {
        add(header, item);
        taken += header.record_size();
      }
      return true;
    };
    const size_t end =
        std::min(streamed_ + std::max(kMostPagesPerOrder, bytes / store::kPageSize), pages_.size());
    while (streamed_ < end && taken < bytes) {
      if (used_ >= kFullFrame) deliver(false);
      if (store_.drain_and_unlink(pages_[streamed_], now_, take)) ++streamed_;
    }
  }

  void add(const snapshot::RecordHeader& header, const store::ItemView& item) {
    if (frame_.size() < used_ + header.record_size()) frame_.resize(used_ + header.record_size());
    snapshot::write_record(frame_.data() + used_, header, item);
    used_ += header.record_size();
  }

  void deliver(bool is_last) {
    channel_.send(Delivery{is_last, is_last && streamed_ == pages_.size(),
                           unused_bytes_ + store_.used_bytes(), std::exchange(left_out_, 0)},
                  {frame_.data(), std::exchange(used_, 0)});
  }

  store::Store& store_;
  const Clock& clock_;
  Channel channel_;
  const int64_t offset_;
  const Seconds began_at_;
  const size_t unused_bytes_;  // which stay resident to the end
  Seconds now_ = 0;
  std::vector<store::Store::PageOfItems> pages_;
  size_t weighed_ = 0;
  size_t streamed_ = 0;
  std::optional<Shares> reserves_;  // those of the new process
  snapshot::Demand demand_;
  std::optional<snapshot::Quota> quota_;
  std::string frame_ = std::string(2 * kFullFrame, '\0');
  size_t used_ = 0;
  uint64_t left_out_ = 0;
};

}  // namespace

void send_items(store::Store& store, const Clock& clock, Fd channel) noexcept try {
  Sender(store, clock, std::move(channel)).run();
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
  // The new process tells what became of the items.
}

}  // namespace ringcache::upgrade
