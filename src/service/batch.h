#pragma once

#include <array>

#include "protocol/parser.h"
#include "store/prefetcher.h"

namespace ringcache::service {

// Requests that are parsed ahead of their turns, so that their cache misses overlap. A worker has one, which
// its sessions use in turn.
class Batch {
 public:
  // A larger batch would push its first items out of the processor's nearest cache before their requests run.
  static constexpr size_t kSize = 50;
  static_assert(kSize <= store::Prefetcher::kMostKeys);

  // Replaces the batch with up to `most` requests from `input`, and starts to prefetch their items. With
  // `expects_chains`, it also prefetches the first blocks of chained values.
  void fill(protocol::Parser& parser, std::string_view& input, size_t most, const store::Store& store,
            bool expects_chains) {
    const size_t size = size_ =
        parser.next_batch(input, std::span(parsed_).first(std::min(most, kSize)), key_buffers_);
    prefetcher_.clear();
    for (const protocol::Parsed& parsed : std::span(parsed_).first(size)) {
      const protocol::Request& request = parsed.request;
      prefetcher_.add(request.has_key() ? request.key : "", request.changes_value());
    }
    prefetcher_.fetch(store);
    if (expects_chains && size > 1) [[unlikely]]
      prefetcher_.fetch_chains();
  }

  size_t size() const { return size_; }
  const protocol::Parsed& operator[](size_t turn) const { return parsed_[turn]; }
  uint64_t hash(size_t turn) const { return prefetcher_.hash(turn); }
  // Returns the hint to a request's item, and continues the prefetching for later ones. Call it for each
  // request, just before that runs.
  const store::Hint& approach(size_t turn) const {
    prefetcher_.approach(turn);
    return prefetcher_.hint(turn);
  }

 private:
  size_t size_ = 0;
  std::array<protocol::Parsed, kSize> parsed_;
  store::Prefetcher prefetcher_;
  std::array<protocol::KeyBuffer, kSize> key_buffers_;
};

}  // namespace ringcache::service
