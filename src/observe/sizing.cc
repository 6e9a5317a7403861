#include "observe/sizing.h"

#include "base/mutex.h"
#include "base/nanos.h"

namespace ringcache::observe {
namespace {

using Miniatures = Sizing::Miniatures;

constexpr Nanos kWorkPerMillisecond = 6 * kMicrosecond;
// Unused allowance is saved up to this much, for bursts.
constexpr Nanos kMostAllowance = 300 * kMillisecond;
constexpr Nanos kAllowanceAfterCut = 4 * kMillisecond;
// Above this rate, requests come in batches and cost so little that the simulation's work would show. So no
// allowance is saved for bursts. Such requests also push the simulated caches out of the processor's caches,
// so their work counts kDearerWhenBatched times.
constexpr double kBatchedRequestsPerMillisecond = 500;
constexpr Millis kRatePeriod = 200;
constexpr int64_t kDearerWhenBatched = 8;
// The sample is doubled when there has been allowance and room to spare for this long.
constexpr Millis kCalmBeforeGrowing = 60'000;
// The items are priced again when an expected packed size has changed by this fraction, but at most once in
// kRequestsBetweenPricings requests.
constexpr float kDriftOfSize = 0.04F;
constexpr uint32_t kRequestsBetweenPricings = 2048;
// Packed values spread over many small size classes, each of which leaves a page part-filled. That matters
// only to a cache of a few MiB.
constexpr size_t kStrandedByPacking = 768 * kKiB;

}  // namespace

Sizing::Sizing(store::Store& store, uint64_t flash_bytes)
    : store_(store),
      flash_bytes_(flash_bytes),
      miniatures_(store.options(), store.memory_limit()),
      memory_limit_(store.memory_limit()),
      allowance_(kMostAllowance) {}

uint32_t Sizing::Form::basis() const {
  static_assert(codec::kLargestValue < 1 << 22);
  if (!store::PackingState::has_packable_size(value_size)) return 0;
  return value_size << 10 | key_size << 2 | (has_flags ? 2 : 0) | (is_for_flash ? 1 : 0);
}

Sizing::Form Sizing::Form::of_basis(uint32_t basis) {
  return {basis >> 10, static_cast<uint8_t>(basis >> 2), (basis & 2) != 0, (basis & 1) != 0};
}

std::optional<Sizing::Found> Sizing::look_up(const store::Key& key, Seconds now) const {
  const store::Entry entry = store_.open(key, now);
  if (!entry) return std::nullopt;
  return Found{{entry->value_size(), static_cast<uint8_t>(entry->key_size), entry->has_flags != 0,
                entry->on_flash() || store_.flash().counts_as_movable(entry.item())},
               entry->expiry};
}

// Returns the simulated item for a value of this form. The value costs what those of its size take in a full
// cache, whether or not it is packed now. A value that could go to flash costs only memory's share of memory
// and flash together, but at least its stub. Flash holds values unpacked, so it counts for less where they
// shrink.
Miniatures::Item Sizing::priced(const Form& form, Seconds expiry) const {
  const store::Shape shape(form.key_size, store::PackingState::size_after(savings_, form.value_size),
                           form.has_flags);
  uint64_t cost = shape.chunk_bytes;
  if (form.is_for_flash) {
    const uint64_t memory = store_.memory_limit() / kMiB;
    const uint64_t flash =
        flash_bytes_ / kMiB * cost / store::Shape(form.key_size, form.value_size, form.has_flags).chunk_bytes;
    cost = std::max<uint64_t>(cost * memory / (memory + flash),
                              store::Shape::of_stub(form.key_size, form.has_flags).chunk_bytes);
  }
  return {static_cast<uint32_t>(shape.used_bytes), static_cast<uint32_t>(cost + store::kIndexBytesPerItem),
          expiry, form.basis()};
}

// Prices all items again if the expected savings have changed. Otherwise an item that was stored before the
// savings were known would stay too dear, and would change its cost when it is stored again after a miss.
void Sizing::follow_savings() {
  const store::PackingState::Savings latest = store_.packing().expected_savings();
  const auto is_near = [](float one, float other) {
    return std::abs(one - other) <= kDriftOfSize * (1 - one);
  };
  if (std::ranges::equal(latest, savings_, is_near)) return;
  savings_ = latest;
  requests_since_pricing_ = 0;
  const size_t stranded = std::ranges::max(savings_) > kDriftOfSize ? kStrandedByPacking : 0;
  miniatures_.reprice(stranded, [this](Miniatures::Item& item) NO_THREAD_SAFETY_ANALYSIS {
    if (item.basis != 0) item = priced(Form::of_basis(item.basis), item.expiry);
  });
}

bool Sizing::begin(uint64_t hash, Millis now) {
  if (to_seconds(now) >= flush_at_) {
    flush_at_ = store::kNever;
    miniatures_.remove_all();
  }
  if (now > allowed_until_) {
    allowance_ = std::min(
        allowance_ + std::min<Millis>(now - allowed_until_, kCalmBeforeGrowing) * kWorkPerMillisecond,
        kMostAllowance);
    allowed_until_ = now;
    if (now - period_began_ >= kRatePeriod) {
      const auto period = static_cast<double>(now - std::exchange(period_began_, now));
      is_batched_ = std::exchange(requests_in_period_, 0) > kBatchedRequestsPerMillisecond * period;
    }
    if (is_batched_) allowance_ = std::min(allowance_, kAllowanceAfterCut);
    if (const size_t limit = store_.memory_limit(); std::exchange(memory_limit_, limit) != limit) {
      miniatures_.set_memory_limit(limit);
      resized_at_ = now;
    }
    if (requests_since_pricing_ >= kRequestsBetweenPricings) follow_savings();
    miniatures_.set_thorough(allowance_ > kMostAllowance / 4);
    if (allowance_ < kMostAllowance / 8 * 7 || !miniatures_.has_room_for_more_keys()) spare_since_ = now;
    if (now - spare_since_ >= kCalmBeforeGrowing) {
      spare_since_ = now;
      miniatures_.set_threshold(2 * miniatures_.threshold());
    }
  }
  return store::is_sampled(hash, miniatures_.threshold());
}

void Sizing::end() {
  requests_in_period_ += weight();
  requests_since_pricing_ = std::min(requests_since_pricing_ + 1, kRequestsBetweenPricings);
  allowance_ -= static_cast<int64_t>(miniatures_.take_work()) * (is_batched_ ? kDearerWhenBatched : 1);
  if (allowance_ < 0) {
    allowance_ = kAllowanceAfterCut;
    miniatures_.set_threshold(miniatures_.threshold() / 4 * 3);
  }
  if (threshold_ != miniatures_.threshold()) threshold_ = miniatures_.threshold();
}

void Sizing::on_read(const store::Key& key, Read kind, bool is_hit, Millis now_ms) {
  const Seconds now = to_seconds(now_ms);
  bool is_known = false;
  {
    const LockGuard guard(lock_);
    if (!begin(key.hash, now_ms)) return;
    is_known = miniatures_.is_valid(key.hash, now);
    const Miniatures::Sizes hits = miniatures_.read(key.hash, is_hit, now);
    if (kind != Read::kTouch) {
      for (size_t size = 0; size < more_hits_.size(); ++size)
        more_hits_[size] += weight() * ((hits >> size & 1) - (hits >> Miniatures::kOwnSize & 1));
      if (is_known && !is_hit) avoidable_misses_ += weight();
    }
    end();
  }
  // A key that hits but is unknown to the simulated caches is added to them. Its item may have come from a
  // snapshot or a predecessor, or before the key was in the sample. A known key only gets its new expiry
  // time.
  if (!is_hit || (is_known && kind == Read::kGet)) return;
  const std::optional<Found> item = look_up(key, now);
  const LockGuard guard(lock_);
  if (!item || !begin(key.hash, now_ms)) return;
  is_known ? miniatures_.touch(key.hash, item->expiry)
           : miniatures_.write(key.hash, priced(item->form, item->expiry), now);
  end();
}

void Sizing::on_change(const store::Key& key, bool is_deletion, Millis now) {
  const std::optional<Found> item = look_up(key, to_seconds(now));
  const LockGuard guard(lock_);
  if (!begin(key.hash, now)) return;
  if (item) {
    miniatures_.write(key.hash, priced(item->form, item->expiry), to_seconds(now));
  } else if (is_deletion) {
    miniatures_.remove(key.hash);
  }
  end();
}

void Sizing::on_use(uint64_t hash, Millis now) {
  const LockGuard guard(lock_);
  if (!begin(hash, now)) return;
  miniatures_.read(hash, false, to_seconds(now));
  end();
}

void Sizing::on_refusal(const store::Key& key, size_t value_size, Seconds expiry, Millis now) {
  const Form form{static_cast<uint32_t>(value_size), static_cast<uint8_t>(key.text.size()), false, false};
  const LockGuard guard(lock_);
  if (!begin(key.hash, now)) return;
  miniatures_.write(key.hash, priced(form, expiry), to_seconds(now));
  end();
}

void Sizing::on_deletion(uint64_t hash) {
  const LockGuard guard(lock_);
  miniatures_.remove(hash);
}

void Sizing::on_flush(Seconds now, Seconds when) {
  const LockGuard guard(lock_);
  if (flush_at_ <= now || when <= now) miniatures_.remove_all();
  flush_at_ = when > now ? when : store::kNever;
}

std::optional<Millis> Sizing::resized_at() {
  const LockGuard guard(lock_);
  return resized_at_;
}

Sizing::Hits Sizing::estimate(uint64_t hits, uint64_t misses) {
  constexpr size_t kOwn = Miniatures::kOwnSize;
  const LockGuard guard(lock_);
  const double most_gain = std::min(avoidable_misses_, static_cast<double>(misses));
  for (size_t size = 0; size < published_.size(); ++size) {
    const double change = size < kOwn ? std::clamp(more_hits_[size], -static_cast<double>(hits), 0.0)
                                      : std::clamp(more_hits_[size], 0.0, most_gain);
    published_[size] = std::max(published_[size], hits + static_cast<uint64_t>(static_cast<int64_t>(change)));
    if (size != 0) published_[size] = std::max(published_[size], published_[size - 1]);
  }
  return published_;
}

}  // namespace ringcache::observe
