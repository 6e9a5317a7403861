#include "store/eviction/miniatures.h"

#include <bit>

#include "store/eviction/ranking.h"
#include "store/eviction/sampler.h"
#include "store/eviction/size_shares.h"

namespace ringcache::store::eviction {
namespace {

// The estimated cost of each kind of work, in nanoseconds.
constexpr uint64_t kWorkOfRequest = 50;
constexpr uint64_t kWorkOfRanking = 7;
constexpr uint64_t kWorkOfLearning = 50'000;
// Learning costs the same at any size, so beyond its first requests a miniature does it only after so many.
constexpr uint64_t kRequestsPerLearning = 8192;
constexpr uint64_t kRequestsPerThoroughLearning = 512;
// The part of a memory limit that the store's own tables and part-filled pages leave to the items.
constexpr double kUsableShare = 0.95;

// The sampled keys' hashes have some bits in common, so they are mixed again before a Sampler places them.
uint64_t scrambled(uint64_t hash) { return std::rotl(hash, 16) * 0x9e3779b97f4a7c15; }

}  // namespace

class Miniatures::Cache {
 public:
  Cache(Miniatures& owner, size_t index, const Options& options)
      : owner_(owner),
        index_(index),
        learns_(options.policy == PolicyKind::kAdaptive),
        sampler_(0),
        ranking_(learns_) {}

  void set_capacity(size_t bytes) { capacity_ = std::max<size_t>(bytes, kTicksPerCache); }
  size_t items() const { return items_; }
  bool holds(Place place) const { return (members_[place / 64] >> place % 64 & 1) != 0; }

  void hit(Place place, Seconds now) {
    const State state = state_of(place);
    if (state.use_counts()) use(place, state.after_use(), Sampler::Use::kHit, now);
  }
  void miss(uint64_t hash, Seconds now) {
    sampler_.end_wait(Sampler::Use::kMiss, scrambled(hash), tick_, now);
  }

  // A key that has been evicted keeps its state, which stands for its ghost.
  void insert(Place place, bool is_known, Seconds now) {
    const Item& item = owner_.keys_[place].item;
    members_[place / 64] |= uint64_t{1} << place % 64;
    ++items_;
    count(item, 1);
    const unsigned frequency = is_known && learns_ ? frequency_on_early_return(state_of(place)) : 0;
    advance_clock(item.cost, now);
    use(place, {.protection = protection_for(item.cost), .frequency = frequency}, Sampler::Use::kWrite, now);
  }
  void resize(Place place, const Item& former) {
    count(former, -1);
    count(owner_.keys_[place].item, 1);
  }
  void overwrite(Place place, const Item& former, Seconds now) {
    const Item& item = owner_.keys_[place].item;
    const State old = state_of(place);
    resize(place, former);
    const Tick protection = protection_for(item.cost);
    advance_clock(clock_bytes_of_overwrite(former.cost, item.cost, old.protection, protection), now);
    use(place, {.protection = protection, .frequency = old.frequency}, Sampler::Use::kWrite, now);
  }
  void erase(Place place) {
    members_[place / 64] &= ~(uint64_t{1} << place % 64);
    --items_;
    count(owner_.keys_[place].item, -1);
  }

  void erase_unwanted(Place place) {
    const int64_t returned =
        state_of(place).protection != 0 ? clock_bytes_returned_by(owner_.keys_[place].item.cost) : 0;
    written_ =
        std::max(written_ - returned, -static_cast<int64_t>(capacity_ / kTicksPerCache * kLongestProtection));
    erase(place);
  }

  void make_room() {
    while (bytes_ > capacity_) {
      if (victims_.empty()) choose_victims();
      const Place place = victims_.back();
      victims_.pop_back();
      if (holds(place) && rank_of(place) <= highest_victim_) erase(place);
    }
  }

 private:
  State state_of(Place place) const { return State::of(owner_.keys_[place].states[index_], tick_); }
  Tick protection_for(size_t size) const {
    return eviction::protection_for(size, bytes_ / std::max<size_t>(items_, 1));
  }
  Rank rank_of(Place place) const {
    const size_t size = owner_.keys_[place].item.size;
    const State state = state_of(place);
    return std::max(ranking_.for_size(size)(state),
                    rank_by_share(state, shares_.stay_of(size_band_of(size))));
  }
  void count(const Item& item, int64_t sign) {
    bytes_ += sign * item.cost;
    shares_.add(size_band_of(item.size), sign * item.cost);
  }

  void use(Place place, const State& state, Sampler::Use how, Seconds now) {
    Key& key = owner_.keys_[place];
    key.states[index_] = state.bits(tick_);
    if (!learns_) return;
    sampler_.end_wait(how, scrambled(key.hash), tick_, now);
    sampler_.follow(scrambled(key.hash), cohort_of(key.item.size, state.frequency), tick_, key.item.expiry,
                    now);
  }

  void advance_clock(size_t bytes, Seconds now) {
    written_ += static_cast<int64_t>(bytes);
    const auto tick_bytes = static_cast<int64_t>(capacity_ / kTicksPerCache);
    if (written_ < tick_bytes) return;
    tick_ += static_cast<Tick>(std::min<size_t>(written_ / tick_bytes, kTicksPerCache));
    written_ %= tick_bytes;
    if (tick_ - capped_at_ >= kTicksPerCache) cap_ages();
    const Tick elapsed = tick_ - learnt_at_;
    const uint64_t requests = owner_.requests_;
    const uint64_t pause =
        std::min(requests / 32, owner_.is_thorough_ ? kRequestsPerThoroughLearning : kRequestsPerLearning);
    if (!learns_ || elapsed < 2 || requests - requests_when_learnt_ < pause) return;
    learnt_at_ = tick_;
    requests_when_learnt_ = requests;
    seen_.absorb(sampler_.collect(tick_, std::min(elapsed, kOldestAge), now), std::min(elapsed, kOldestAge));
    ranking_.learn(seen_, bytes_ / std::max<size_t>(items_, 1));
    owner_.work_ += kWorkOfLearning;
  }

  template <typename Visit>
  void for_each_member(const Visit& visit) {
    for (size_t word = 0; word < members_.size(); ++word) {
      for (uint64_t bits = members_[word]; bits != 0; bits &= bits - 1)
        visit(static_cast<Place>(word * 64 + std::countr_zero(bits)));
    }
  }

  void cap_ages() {
    capped_at_ = tick_;
    owner_.work_ += items_ * kWorkOfRanking;
    for_each_member([&](Place place) {
      State state = state_of(place);
      if (state.age <= kOldestAge) return;
      state.age = kOldestAge;
      owner_.keys_[place].states[index_] = state.bits(tick_);
    });
  }

  // Queues the lowest-ranked sixteenth of the cache's bytes as victims, in random order. As in the store, a
  // sixty-fourth is enough if that spares the items in regular use.
  void choose_victims() {
    constexpr Rank kRanksPerBin = 4;
    shares_.divide(capacity_, 0);
    std::array<uint64_t, kHighestRank / kRanksPerBin + 1> bytes_by_rank{};
    for_each_member([&](Place place) {
      owner_.ranks_[place] = rank_of(place);
      bytes_by_rank[owner_.ranks_[place] / kRanksPerBin] += owner_.keys_[place].item.cost;
    });
    owner_.work_ += items_ * kWorkOfRanking;
    size_t bins = 0;
    const auto is_enough = [&](uint64_t bytes) {
      return bytes > bytes_ / (bins * kRanksPerBin == kHighestUnprotectedRank + 1 ? 64 : 16);
    };
    for (uint64_t bytes = 0; !is_enough(bytes); ++bins) bytes += bytes_by_rank[bins];
    highest_victim_ = static_cast<Rank>(bins * kRanksPerBin - 1);
    for_each_member([&](Place place) {
      if (owner_.ranks_[place] <= highest_victim_) victims_.push_back(place);
    });
    for (size_t i = victims_.size(); i > 1; --i)
      std::swap(victims_[i - 1], victims_[(owner_.keys_[victims_[i - 1]].hash >> 45 ^ tick_) % i]);
  }

  Miniatures& owner_;
  const size_t index_;
  const bool learns_;
  std::array<uint64_t, kMostKeys / 64> members_{};
  size_t capacity_ = 0;
  size_t bytes_ = 0;
  size_t items_ = 0;
  int64_t written_ = 0;
  Tick tick_ = 0;
  Tick capped_at_ = 0;
  Tick learnt_at_ = 0;
  uint64_t requests_when_learnt_ = 0;
  std::vector<Place> victims_;
  Rank highest_victim_ = 0;
  Sampler sampler_;
  Observations seen_;
  Ranking ranking_;
  SizeShares shares_;
};

Miniatures::Miniatures(const Options& options, size_t memory_limit) : memory_limit_(memory_limit) {
  for (size_t index = 0; index < kPercents.size(); ++index)
    caches_.push_back(std::make_unique<Cache>(*this, index, options));
  rescale();
}

Miniatures::~Miniatures() = default;

void Miniatures::rescale() {
  const double share = static_cast<double>(threshold_) / kEveryKey * kUsableShare;
  for (size_t index = 0; index < kPercents.size(); ++index) {
    const size_t size = memory_limit_ * kPercents[index] / 100;
    caches_[index]->set_capacity(
        static_cast<size_t>(static_cast<double>(size - std::min(unusable_bytes_, size / 2)) * share));
    caches_[index]->make_room();
  }
}

void Miniatures::set_memory_limit(size_t bytes) {
  if (std::exchange(memory_limit_, bytes) != bytes) rescale();
}

void Miniatures::reprice(size_t unusable_bytes, const std::function<void(Item&)>& change) {
  for (Place place = 1; place < end_; ++place) {
    const Item former = keys_[place].item;
    change(keys_[place].item);
    for (const auto& cache : caches_) {
      if (cache->holds(place)) cache->resize(place, former);
    }
  }
  work_ += end_ * kWorkOfRequest;
  unusable_bytes_ = unusable_bytes;
  rescale();
  make_room_in_all();
}

void Miniatures::set_threshold(uint64_t threshold) {
  threshold_ = std::clamp<uint64_t>(threshold, 1, kEveryKey);
  for (Place place = 1; place < end_; ++place) {
    if (!is_sampled(keys_[place].hash, threshold_)) drop(place);
  }
  rescale();
}

Miniatures::Place Miniatures::find(uint64_t hash) const {
  Place place = buckets_[bucket_of(hash)];
  while (place != 0 && keys_[place].hash != hash) place = keys_[place].next;
  return place;
}

// A new key takes the place of one that no cache holds.
Miniatures::Place Miniatures::find_or_add(uint64_t hash) {
  if (const Place place = find(hash)) return place;
  Place place = end_;
  if (end_ < kMostKeys) {
    ++end_;
  } else {
    const auto advance = [this] { return std::exchange(hand_, hand_ % (kMostKeys - 1) + 1); };
    place = advance();
    for (size_t tried = 0; holders_of(place) != 0 && tried < kMostKeys / 8; ++tried) place = advance();
    drop(place);
    unlink(place);
  }
  keys_[place] = {
      .hash = hash, .item = {.expiry = 0}, .next = std::exchange(buckets_[bucket_of(hash)], place)};
  return place;
}

void Miniatures::unlink(Place place) {
  Place& first = buckets_[bucket_of(keys_[place].hash)];
  if (first == place) {
    first = keys_[place].next;
    return;
  }
  Place before = first;
  while (keys_[before].next != place) before = keys_[before].next;
  keys_[before].next = keys_[place].next;
}

Miniatures::Sizes Miniatures::holders_of(Place place) const {
  Sizes holders = 0;
  for (size_t index = 0; index < caches_.size(); ++index)
    holders |= (caches_[index]->holds(place) ? 1 : 0) << index;
  return holders;
}

void Miniatures::drop(Place place) {
  for (const auto& cache : caches_) {
    if (cache->holds(place)) cache->erase_unwanted(place);
  }
  keys_[place].item.expiry = 0;
}

void Miniatures::begin_request(Seconds now) {
  ++requests_;
  work_ += kWorkOfRequest;
  if (now < earliest_expiry_) return;
  earliest_expiry_ = kNever;
  for (Place place = 1; place < end_; ++place) {
    const Seconds expiry = keys_[place].item.expiry;
    if (expiry > now) earliest_expiry_ = std::min(earliest_expiry_, expiry);
    if (expiry != 0 && expiry <= now) drop(place);
  }
}

void Miniatures::make_room_in_all() {
  live_ = 0;
  for (const auto& cache : caches_) {
    cache->make_room();
    live_ = std::max(live_, cache->items());
  }
  if (live_ > kMostKeys / 8 * 7) set_threshold(threshold_ - threshold_ / 8);
}

bool Miniatures::is_valid(uint64_t hash, Seconds now) const {
  const Place place = find(hash);
  return place != 0 && keys_[place].item.expiry > now;
}

Miniatures::Sizes Miniatures::read(uint64_t hash, bool is_real_hit, Seconds now) {
  begin_request(now);
  const Place place = find(hash);
  const Sizes holders = place != 0 ? holders_of(place) : 0;
  const bool refills = is_real_hit && place != 0 && keys_[place].item.expiry > now;
  if (place != 0) keys_[place].awaits_refill = !is_real_hit;
  bool has_grown = false;
  for (const auto& cache : caches_) {
    if (cache->holds(place)) {
      cache->hit(place, now);
      continue;
    }
    cache->miss(hash, now);
    if (refills) cache->insert(place, true, now);
    has_grown = refills;
  }
  if (has_grown) make_room_in_all();
  return holders;
}

void Miniatures::write(uint64_t hash, const Item& item, Seconds now) {
  begin_request(now);
  if (item.expiry <= now) return remove(hash);
  const Place place = find_or_add(hash);
  Key& key = keys_[place];
  const Item old = std::exchange(key.item, item);
  // A write that follows a real miss only refills the key. A cache that had hit would never have been sent
  // it.
  const bool is_refill = key.awaits_refill && old.cost == item.cost && old.size == item.size;
  key.awaits_refill = false;
  earliest_expiry_ = std::min(earliest_expiry_, item.expiry);
  for (const auto& cache : caches_) {
    if (!cache->holds(place)) {
      cache->insert(place, old.expiry > now, now);
    } else if (!is_refill) {
      cache->overwrite(place, old, now);
    }
  }
  make_room_in_all();
}

void Miniatures::touch(uint64_t hash, Seconds expiry) {
  const Place place = find(hash);
  if (place == 0 || keys_[place].item.expiry == 0) return;
  keys_[place].item.expiry = std::max<Seconds>(expiry, 1);
  earliest_expiry_ = std::min(earliest_expiry_, expiry);
}

void Miniatures::remove(uint64_t hash) {
  if (const Place place = find(hash)) drop(place);
}

void Miniatures::remove_all() {
  for (Place place = 1; place < end_; ++place) drop(place);
  live_ = 0;
}

}  // namespace ringcache::store::eviction
