#pragma once

#include "ctl/trial/families.h"

namespace ringcache::ctl::trial {

// What the clients of a sample's keys would ask of any cache. The log shows what they asked of one, which
// depended on its hits.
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
    // For a hit, these two are of the store that would follow a miss.
    uint32_t size = 0;
    uint32_t ttl = 0;
    Kind kind = Kind::kMiss;
    uint8_t slice = 0;
    bool is_new_key = false;  // It was not listed, and has not been met before.
  };
  struct Key {
    uint8_t family = 0;
    uint32_t last_size = 0;
    bool is_held = false;  // by the server, at the end
  };

  // The watch is divided into slices with equal numbers of reads.
  static constexpr size_t kSlices = 16;

  Demand(const Sample& sample, const Watched& watched, const Families& families);

  std::vector<Key> keys;         // as in the sample
  std::vector<uint32_t> listed;  // the keys that were there before, the longest idle first
  std::vector<Request> requests;
  // By family: whether clients store a key again that they find evicted.
  std::vector<bool> is_refilled;
};

}  // namespace ringcache::ctl::trial
