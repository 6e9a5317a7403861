#pragma once

#include <deque>
#include <random>
#include <unordered_map>

#include "ctl/trial/watch.h"
#include "store/key.h"

namespace ringcache::ctl::trial {

// All events of a share of a server's keys, which are chosen by hash. A cache with the same share of the
// memory treats those keys as the whole cache would (Waldspurger et al., "SHARDS", FAST 2015).
//
// A sample that reaches one of its bounds halves its share. If that would leave too small a cache, the sample
// is full instead, and ignores all further events.
class Sample {
 public:
  struct Bounds {
    size_t keys = 1'000'000;
    size_t steps = 8'000'000;
    size_t reads = 50'000;
  };
  struct Key {
    std::string text;
    uint64_t hash = 0;
    // These five fields come from the server's listing, if the key was in it.
    uint32_t size = 0;
    uint32_t ttl = 0;
    uint32_t idle_seconds = 0;
    bool was_read = false;
    bool is_listed = false;
    // These three describe the key's run of hits since any other event, by which repeated hits are left out.
    uint8_t hits_in_a_row = 0;
    uint32_t last_hit = 0;  // its place in the steps
    uint64_t stored_at_last_hit = 0;
  };
  // An Event of a sampled key, with the key's index in `keys()`. Most hits of a hot key have no step.
  struct Step {
    uint32_t key = 0;
    uint32_t second = 0;
    uint32_t size = 0;
    uint32_t ttl = 0;
    uint32_t progress = 0;  // rises with the reads of all keys
    Action action = Action::kMiss;
  };
  struct Read {
    std::string key;
    bool is_hit = false;
  };

  // `memory` is the server's limit, and `share` is the share of the keys that is sampled at first.
  Sample(size_t memory, double share, uint64_t seed, const Bounds& bounds);

  void add(const Listed& item);
  void add(const Event& event);

  bool is_full() const { return is_full_; }
  double share() const { return static_cast<double>(threshold_) / static_cast<double>(store::kEveryKey); }
  size_t memory() const { return memory_; }
  const std::deque<Key>& keys() const { return keys_; }
  const std::deque<Step>& steps() const { return steps_; }
  // These return the number of reads of all keys, sampled or not, and an even choice of those reads. A few
  // hot keys decide a family's share of the reads, so the sampled keys alone cannot tell that share.
  uint64_t read_count() const { return read_count_; }
  const std::vector<Read>& some_reads() const { return some_reads_; }
  // Returns the share of all reads that came before a step, from 0 to below 1.
  double progress_of(const Step& step) const;

 private:
  // Returns the key's index in `keys_`, and adds the key if it is new. Returns nothing if the key is not
  // sampled.
  std::optional<uint32_t> place_of(std::string_view key);
  void note_read(const Event& event);
  bool repeats_hit(const Key& key, const Event& event) const;
  void keep_within_bounds();
  void halve();

  size_t memory_;
  Bounds bounds_;
  store::Hasher hasher_;
  uint64_t threshold_;
  std::mt19937_64 random_;
  std::deque<Key> keys_;
  std::unordered_map<uint64_t, uint32_t> places_;  // by hash
  std::deque<Step> steps_;
  std::vector<Read> some_reads_;
  uint64_t read_count_ = 0;
  uint64_t bytes_stored_ = 0;  // under all keys
  bool is_full_ = false;
};

}  // namespace ringcache::ctl::trial
