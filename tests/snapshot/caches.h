#pragma once

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <string>

#include "base/random.h"
#include "snapshot/reader.h"
#include "snapshot/restore.h"
#include "snapshot/writer.h"

namespace ringcache::snapshot {

using Contents = std::map<std::string, std::string>;

// No two places in it, nor in two keys' values, look alike.
inline std::string value_for(std::string_view key, size_t size) {
  std::string value;
  while (value.size() < size) value += fmt::format("<{} at {}>", key, value.size());
  value.resize(size);
  return value;
}

// A store with its clock, and snapshots of it in memory.
struct Cache {
  explicit Cache(const store::Options& options = {}) : store(options) {}

  store::Entry open(std::string_view key) const { return store.open(store.key(key), clock.now()); }
  void set(std::string_view key, std::string_view value, const store::Attributes& attributes = {}) const {
    REQUIRE(open(key).put(attributes, {value}) == store::Status::kOk);
  }
  Contents fill(std::string_view prefix, int count, size_t size,
                const store::Attributes& attributes = {}) const {
    Contents added;
    for (int i = 0; i < count; ++i) {
      const std::string key = fmt::format("{}{}", prefix, i);
      set(key, added[key] = value_for(key, size), attributes);
    }
    return added;
  }
  Contents contents() {
    Contents all;
    for (size_t shard = 0; shard < store.shard_count(); ++shard) {
      store.visit(shard, clock.now(), [&](const store::ItemView& item) {
        std::string& value = all[std::string(item->key())];
        item.for_each_piece([&](std::string_view piece) { value += piece; });
      });
    }
    return all;
  }

  std::string save(unsigned threads = 2) {
    std::string bytes;
    std::mutex mutex;
    const Sink sink = [&](uint64_t offset, std::string_view piece) {
      const std::lock_guard guard(mutex);
      bytes.resize(std::max(bytes.size(), offset + piece.size()));
      bytes.replace(offset, piece.size(), piece);
    };
    Parallel parallel(threads, [](uint64_t) {});
    write_snapshot(store, {random_number(), Memory::kDrain, Stubs::kLeaveOut}, clock, sink, parallel);
    return bytes;
  }
  Tally load(const Source& source, unsigned threads = 2) {
    const Identity identity = identify(source);
    REQUIRE(identity.kind == Identity::Kind::kSound);
    Parallel parallel(threads, [](uint64_t) {});
    return restore(source, identity.header, store, nullptr, clock, parallel);
  }
  Tally load(std::string_view bytes, unsigned threads = 2) { return load(MemorySource(bytes), threads); }

  ManualClock clock;
  store::Store store;
};

inline bool is_within(const Contents& part, const Contents& whole) {
  return std::includes(whole.begin(), whole.end(), part.begin(), part.end());
}

}  // namespace ringcache::snapshot
