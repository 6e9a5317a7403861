#pragma once

#include <array>
#include <span>

#include "protocol/parser.h"
#include "store/prefetcher.h"

namespace ringcache::service {

// Requests that are parsed ahead of their turn, so that their cache misses overlap. A worker has one, which
// its sessions use in turn.
class Batch {
 public:
  // More would push the first items out of the nearest cache before their turn.
  static constexpr size_t kSize = 50;
  static_assert(kSize <= store::Prefetcher::kMostKeys);

  struct Element {
    protocol::Request request;
    uint64_t hash = 0;
    // As they were before this request.
    protocol::Parser parser;
    const char* input = nullptr;
  };

  // Takes up to `most` requests off `input`.
  std::span<const Element> fill(protocol::Parser& parser, std::string_view& input, size_t most,
                                const store::Store& store, bool expects_chains) {
    size_t size = 0;
    prefetcher_.clear();
    for (most = std::min(most, kSize); size < most; ++size) {
      Element& element = elements_[size];
      element.parser = parser;
      element.input = input.data();
      if (!parser.next(input, element.request, key_buffers_[size])) break;
      if (!element.request.has_key()) continue;
      element.hash = store.key(element.request.key).hash;
      prefetcher_.add(element.hash, element.request.changes_value());
    }
    prefetcher_.fetch(store);
    if (expects_chains && size > 1) [[unlikely]]
      prefetcher_.fetch_chains();
    return {elements_.data(), size};
  }

  // Call it once for each element, in their order, just before it is run.
  store::Hint approach(const Element& element) {
    return element.request.has_key() ? prefetcher_.next() : store::Hint{};
  }

  // Puts an element and those after it back into the input.
  static void take_back(const Element& element, protocol::Parser& parser, std::string_view& input) {
    parser = element.parser;
    input = {element.input, input.data() + input.size()};
  }

 private:
  std::array<Element, kSize> elements_;
  std::array<protocol::KeyBuffer, kSize> key_buffers_;
  store::Prefetcher prefetcher_;
};

}  // namespace ringcache::service
