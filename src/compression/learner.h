#pragma once

#include <algorithm>
#include <bitset>
#include <random>

#include "base/random.h"
#include "codec/encoder.h"
#include "codec/training.h"
#include "compression/rules.h"
#include "compression/savings.h"
#include "store/packing/moves.h"
#include "store/packing/unpacker.h"

namespace ringcache::compression {

// The dictionary with which values are packed at present, and those that they are to leave.
struct Choice {
  std::shared_ptr<const codec::Encoding> encoding;  // null if there is no dictionary that pays
  uint32_t era = 0;                                 // the PackingMoves::era in which the choice was made
  // Set when dictionary numbers are running out. This dictionary's values are to be packed anew, so that it
  // can be freed.
  std::optional<codec::DictionaryNumber> retiring;
  // The dictionaries that were learnt before a family opted out, and so may hold pieces of its values. No
  // value is packed with them again, and their values are to be packed anew or made plain.
  std::bitset<codec::kMostDictionaries> withdrawn;
  // The version rises with each change that makes it worth looking at all values again.
  uint64_t version = 0;
};

// Learns dictionaries from the values in the cache, and frees each with its last item. One thread may call
// the methods that are not const, and any thread the others.
//
// Invariant: a dictionary is removed only after its Encoding has been destroyed, so no value is on its way
// to name it.
class Learner {
 public:
  // The samples are this many times the size of a dictionary. One such part becomes its contents, and the
  // others shape its entropy tables.
  static constexpr size_t kSamplesPerDictionary = 3;
  static constexpr size_t kLeastSampleBytes = 4 * kKiB;

  static size_t dictionary_size(size_t memory_limit) {
    return std::clamp(memory_limit / 512, 16 * kKiB, codec::kLargestDictionary);
  }
  // A long value gives only one piece as a sample, so that the dictionary has something of many.
  static std::string_view piece_of(std::string_view value, uint64_t random) {
    constexpr size_t kLongestSample = 4 * kKiB;
    return value.substr(random % value.size() / kLongestSample * kLongestSample, kLongestSample);
  }

  Learner(store::Store& store, Savings& savings) : store_(store), moves_(store), savings_(savings) {}

  Choice choice() const;
  uint64_t dictionaries_learnt() const { return learnt_; }

  // Takes note of the rules in force. If they exclude more keys than those of the last call, it withdraws all
  // dictionaries and returns true. Call it before each trial.
  bool follow(const std::shared_ptr<const Rules>& rules, Seconds now);
  // Trains a dictionary on a sample of the values, and tries it on another. With `may_adopt`, it is the
  // choice from then on if it does clearly better than the present one. It takes some milliseconds.
  void run_trial(const Rules& rules, bool may_adopt, Seconds now);
  // Frees the dictionaries that no item names. It first drops the present choice if the store has been
  // flushed since, or if `keeps_choice` is false. Returns whether a dictionary from before a flush is still
  // left.
  bool tidy(bool keeps_choice, Seconds now);

 private:
  struct HeldOut {
    std::string bytes;  // all of the value, or a piece
    size_t value_size;
  };

  bool draw(const Rules& rules, Seconds now, codec::Samples& samples, std::vector<HeldOut>& held_out);
  // The bytes that the values take with this encoding.
  size_t measure(const std::vector<HeldOut>& values, const codec::Encoding& encoding, Savings* savings);
  size_t dictionary_size() const { return dictionary_size(store_.memory_limit()); }
  void resume_with_newest(uint32_t era);
  void choose(const std::shared_ptr<const codec::Encoding>& encoding, uint32_t era);

  store::Store& store_;
  store::PackingMoves moves_;
  Savings& savings_;
  codec::Encoder encoder_;
  store::Unpacker unpacker_{store_.packing()};
  std::mt19937_64 random_{random_number()};
  std::array<std::weak_ptr<const codec::Encoding>, codec::kMostDictionaries> encodings_;
  std::shared_ptr<const Rules> rules_;  // as given to `follow`
  Counter learnt_;
  mutable Mutex mutex_;
  Choice choice_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::compression
