#pragma once

#include "ctl/trial/families.h"

namespace ringcache::ctl::trial {

// The requests that the clients of a sample's keys would make of any cache. The log shows what they asked of
// one particular cache, which depended on that cache's hits: for example, a store that fills a miss would not
// follow a hit.
struct Demand {
  enum class Kind : uint8_t {
    kHit,   // a read that the server answered
    kMiss,  // a read that it did not
    kSet,
    kFill,  // a store that only a miss brings about
    kDelete,
  };
  struct Request {
    uint32_t key = 0;
    uint32_t second = 0;
    // For a hit, the size and the TTL are those of the store that would follow if the read missed.
    uint32_t size = 0;
    uint32_t ttl = 0;
    Kind kind = Kind::kMiss;
    uint8_t slice = 0;
    // Whether the key was not in the listing, and has not appeared in the log before.
    bool is_new_key = false;
  };
  struct Key {
    uint8_t family = 0;
    uint32_t last_size = 0;
    // Whether the server holds the key at the end of the watch.
    bool is_held = false;
  };

  // The watch is divided into slices with equal numbers of reads.
  static constexpr size_t kSlices = 16;

  Demand(const Sample& sample, const Watched& watched, const Families& families);

  std::vector<Key> keys;         // as in the sample
  std::vector<uint32_t> listed;  // the keys that were there before, the longest idle first
  std::vector<Request> requests;
  // For each family, whether its clients store a key again when they find it evicted.
  std::vector<bool> is_refilled;
};

}  // namespace ringcache::ctl::trial
