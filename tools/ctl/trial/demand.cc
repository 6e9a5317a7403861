#include "ctl/trial/demand.h"

#include <algorithm>
#include <cstdlib>

#include "cli/units.h"

namespace ringcache::ctl::trial {
namespace {

// A store counts as the fill of a miss only if it follows within this many seconds.
constexpr uint32_t kLongestFill = 10;
// Sizes that differ by no more than this count as equal, because a listing tells a value's size only to
// within the item's optional fields.
constexpr int64_t kSizeTolerance = 16;
// Expiry times are trusted only to this many seconds, because memcached's clock ticks once a second and not
// in step with the watch's.
constexpr uint64_t kExpiryTolerance = 2;

// What the log has told of a key on the server so far.
struct ServerItem {
  enum class State : uint8_t { kUnknown, kHeld, kEvicted, kAbsent };
  static constexpr size_t kNoMiss = SIZE_MAX;

  void hold(uint32_t second, uint32_t seconds_left) {
    state = State::kHeld;
    expiry = seconds_left != 0 ? uint64_t{second} + seconds_left : UINT32_MAX;
  }

  State state = State::kUnknown;
  uint32_t size = 0;
  uint32_t ttl = 0;
  uint64_t expiry = 0;
  // The index of the request that last missed the key, as long as no store has followed that miss.
  size_t open_miss = kNoMiss;
};

// Turns a sample's steps, which must be given in their order, into the requests of a Demand.
class Interpreter {
 public:
  Interpreter(const Sample& sample, Demand& demand)
      : sample_(sample), demand_(demand), items_(demand.keys.size()) {
    for (const uint32_t key : demand.listed) {
      const Sample::Key& listed = sample.keys()[key];
      items_[key].size = listed.size;
      items_[key].ttl = listed.ttl != 0 ? listed.ttl + std::min(listed.idle_seconds, uint32_t{INT32_MAX}) : 0;
      items_[key].hold(0, listed.ttl);
    }
    // A key's first store tells its whole TTL, which a listing does not.
    for (auto step = sample.steps().rbegin(); step != sample.steps().rend(); ++step) {
      if (step->action == Action::kStore) items_[step->key].ttl = step->ttl;
    }
  }

  void take(const Sample::Step& step) {
    ServerItem& item = items_[step.key];
    switch (step.action) {
      case Action::kHit: return take_hit(step, item);
      case Action::kMiss: return take_miss(step, item);
      case Action::kStore: return take_store(step, item);
      case Action::kDelete:
        add(step, Demand::Kind::kDelete);
        item.state = ServerItem::State::kAbsent;
        item.open_miss = ServerItem::kNoMiss;
        return;
      case Action::kEviction: item.state = ServerItem::State::kEvicted;
    }
  }

  // Completes the demand after the last step.
  //
  // The log has no line for the deletion of an absent key, and memcached 1.6.18 has none for any deletion. It
  // shows only their lookups. The stats tell how many deletions there were, so that many of the likeliest
  // misses are turned into deletions. Otherwise a cache that had kept those keys would be credited with hits.
  void finish(const Watched& watched) {
    std::vector<size_t> unfilled;
    for (size_t place = 0; place < demand_.requests.size(); ++place) {
      if (demand_.requests[place].kind == Demand::Kind::kMiss && !is_filled_[place])
        unfilled.push_back(place);
    }
    const double seen = sample_.share() * (1 - watched.share_lost());
    make_deletions(unfilled, seen * watched.growth("delete_misses"));
    if (!watched.logs_deletions) make_deletions(vanished_, seen * watched.growth("delete_hits"));

    std::vector<int64_t> votes(demand_.is_refilled.size());
    for (const size_t place : misses_of_evicted_) {
      const Demand::Request& request = demand_.requests[place];
      if (request.kind == Demand::Kind::kMiss)
        votes[demand_.keys[request.key].family] += is_filled_[place] ? 1 : -1;
    }
    for (size_t family = 0; family < votes.size(); ++family) demand_.is_refilled[family] = votes[family] >= 0;
    for (size_t key = 0; key < items_.size(); ++key) {
      demand_.keys[key].last_size = items_[key].size;
      demand_.keys[key].is_held = items_[key].state == ServerItem::State::kHeld;
    }
  }

 private:
  size_t add(const Sample::Step& step, Demand::Kind kind) {
    const ServerItem& item = items_[step.key];
    const auto slice = static_cast<uint8_t>(sample_.progress_of(step) * Demand::kSlices);
    demand_.requests.push_back(
        {step.key, step.second, item.size, item.ttl, kind, slice, item.state == ServerItem::State::kUnknown});
    is_filled_.push_back(false);
    return demand_.requests.size() - 1;
  }

  // A hit on a key that should be absent, expired or of another size proves a write that the log lacks: a
  // skipped line, a touch, an append or an increment. A store is inserted for it.
  void take_hit(const Sample::Step& step, ServerItem& item) {
    const bool is_resized = std::abs(int64_t{step.size} - int64_t{item.size}) > kSizeTolerance;
    if (item.state != ServerItem::State::kHeld || is_resized ||
        step.second >= item.expiry + kExpiryTolerance) {
      item.size = step.size;
      add(step, Demand::Kind::kSet);
      item.hold(step.second, item.ttl);
    }
    if (item.open_miss != ServerItem::kNoMiss) is_filled_[item.open_miss] = true;
    item.open_miss = ServerItem::kNoMiss;
    add(step, Demand::Kind::kHit);
  }

  void take_miss(const Sample::Step& step, ServerItem& item) {
    item.open_miss = add(step, Demand::Kind::kMiss);
    if (item.state == ServerItem::State::kEvicted) misses_of_evicted_.push_back(item.open_miss);
    if (item.state == ServerItem::State::kHeld && step.second + kExpiryTolerance < item.expiry)
      vanished_.push_back(item.open_miss);
    item.state = ServerItem::State::kAbsent;
  }

  void take_store(const Sample::Step& step, ServerItem& item) {
    bool is_fill = false;
    if (item.open_miss != ServerItem::kNoMiss) {
      const Demand::Request& miss = demand_.requests[item.open_miss];
      is_fill = step.second - miss.second <= kLongestFill;
      is_filled_[item.open_miss] = is_fill;
    }
    item.open_miss = ServerItem::kNoMiss;
    item.size = step.size;
    item.ttl = step.ttl;
    add(step, is_fill ? Demand::Kind::kFill : Demand::Kind::kSet);
    item.hold(step.second, step.ttl);
  }

  // Turns `count` of the requests at these indexes into deletions, spread evenly among them.
  void make_deletions(const std::vector<size_t>& places, double count) {
    const double share = cli::ratio(count, static_cast<double>(places.size()));
    double due = 0;
    for (const size_t place : places) {
      due += share;
      if (due < 1) continue;
      due -= 1;
      demand_.requests[place].kind = Demand::Kind::kDelete;
    }
  }

  const Sample& sample_;
  Demand& demand_;
  std::vector<ServerItem> items_;
  std::vector<bool> is_filled_;   // by request
  std::vector<size_t> vanished_;  // the misses of keys that were neither evicted nor due to expire
  std::vector<size_t> misses_of_evicted_;
};

}  // namespace

Demand::Demand(const Sample& sample, const Watched& watched, const Families& families)
    : keys(sample.keys().size()), is_refilled(families.size()) {
  for (uint32_t key = 0; key < keys.size(); ++key) {
    keys[key].family = static_cast<uint8_t>(families.of(sample.keys()[key].text));
    if (sample.keys()[key].is_listed) listed.push_back(key);
  }
  std::ranges::sort(listed, std::greater(), [&](uint32_t key) { return sample.keys()[key].idle_seconds; });
  requests.reserve(sample.steps().size());
  Interpreter interpreter(sample, *this);
  for (const Sample::Step& step : sample.steps()) interpreter.take(step);
  interpreter.finish(watched);
}

}  // namespace ringcache::ctl::trial
