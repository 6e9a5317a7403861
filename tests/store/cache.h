#pragma once

#include <optional>
#include <string>

#include "store/operations.h"
#include "store/prefetcher.h"
#include "store/store.h"

namespace ringcache::store {

inline const Options kSmall{.memory_limit = 4 * kMiB};

inline std::string value_of(const ItemView& item) {
  std::string value;
  item.for_each_piece([&](std::string_view piece) { value += piece; });
  return value;
}

// Bytes that differ with their position and the seed, so that a misplaced piece shows.
inline std::string pattern(size_t size, uint64_t seed) {
  std::string bytes(size + sizeof seed, 0);
  for (size_t at = 0; at < size; at += sizeof seed) {
    seed = seed * 6364136223846793005U + 1442695040888963407U;
    std::memcpy(&bytes[at], &seed, sizeof seed);
  }
  bytes.resize(size);
  return bytes;
}

// A store with a time, and whole operations on strings.
struct Cache {
  explicit Cache(const Options& options) : store(options) {}

  Entry open(std::string_view key) const { return store.open(store.key(key), now); }

  Status write(std::string_view key, std::string_view value, const Write& how) const {
    Entry entry = open(key);
    return store::write(entry, how, {.bytes = value});
  }
  Status set(std::string_view key, std::string_view value, Seconds expiry = kNever) const {
    return write(key, value, {.attributes = {.expiry = expiry}});
  }
  Hint hint_for(std::string_view key) const {
    Prefetcher prefetcher;
    prefetcher.add(key, false);
    prefetcher.fetch(store);
    return prefetcher.hint(0);
  }
  // Empty if it takes an Entry.
  std::optional<std::optional<std::string>> read_optimistically(std::string_view key) const {
    return read_optimistically(key, now);
  }
  std::optional<std::optional<std::string>> read_optimistically(std::string_view key, Seconds time) const {
    std::string value;
    ReadResult result = store.read(store.key(key), hint_for(key), time, [&](const OptimisticRead& read) {
      value.resize(read.header().inline_size);
      read.put_value(value.data());
    });
    if (result == ReadResult::kChained) {
      result = store.read_chained(store.key(key), time, [&](const OptimisticRead& read) {
        value.resize(read.chained_size());
        read.put_pieces(value.data());
      });
      if (result != ReadResult::kHit) return std::nullopt;
    }
    if (result != ReadResult::kHit && result != ReadResult::kMiss) return std::nullopt;
    return result == ReadResult::kHit ? std::optional(value) : std::nullopt;
  }
  std::optional<std::string> get(std::string_view key) const {
    if (const auto seen = read_optimistically(key)) return *seen;
    Entry entry = open(key);
    if (!entry) {
      entry.note_miss();
      return std::nullopt;
    }
    entry.note_hit();
    return value_of(entry.view());
  }

  // Sets the keys `prefix`0 and on, and returns how many were refused.
  size_t fill(const std::string& prefix, size_t count, size_t value_size, Seconds expiry = kNever) const {
    const std::string value(value_size, 'v');
    size_t refused = 0;
    for (size_t i = 0; i < count; ++i)
      refused += set(prefix + std::to_string(i), value, expiry) != Status::kOk ? 1 : 0;
    return refused;
  }
  // Gets those keys, and returns the hits. With a size, it stores on a miss.
  size_t pass(const std::string& prefix, size_t count, std::optional<size_t> value_size = {}) const {
    const std::string value(value_size.value_or(0), 'v');
    size_t hits = 0;
    for (size_t i = 0; i < count; ++i) {
      const std::string key = prefix + std::to_string(i);
      if (get(key)) {
        ++hits;
      } else if (value_size) {
        set(key, value);
      }
    }
    return hits;
  }
  void settle() {
    while (store.maintain(now)) {
    }
  }
  Usage usage() const { return store.usage(now); }

  Store store;
  Seconds now = 1000;
};

}  // namespace ringcache::store
