#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/mutex.h"
#include "codec/packed.h"

struct ZSTD_DDict_s;

namespace ringcache::codec {

inline constexpr size_t kLargestDictionary = 128 * kKiB;

// A Zstandard dictionary, ready for unpacking. It holds pieces of values, so no client or log may see it.
class Dictionary {
 public:
  // Returns null if the bytes are no valid dictionary, and throws std::bad_alloc if memory runs out. `era` is
  // only kept for the caller, which uses it to tell the dictionaries from before a flush.
  static std::shared_ptr<const Dictionary> make(std::string_view bytes, uint32_t era);

  std::string_view bytes() const { return bytes_; }
  uint32_t era() const { return era_; }
  const ZSTD_DDict_s* tables() const { return tables_.get(); }
  size_t memory() const;

 private:
  struct Free {
    void operator()(ZSTD_DDict_s* tables) const;
  };

  std::string bytes_;
  uint32_t era_ = 0;
  std::unique_ptr<ZSTD_DDict_s, Free> tables_;
};

// The dictionaries that packed values name by number. Thread-safe, and looking one up takes no lock.
class Dictionaries {
 public:
  struct Numbered {
    DictionaryNumber number;
    std::shared_ptr<const Dictionary> dictionary;
  };

  // Keeps one dictionary at a time from being removed, for one thread. This is a hazard pointer: take the
  // hold first, and then confirm that the value which names the dictionary is still stored.
  class Holder {
   public:
    explicit Holder(Dictionaries& dictionaries);
    Holder(const Holder&) = delete;
    Holder& operator=(const Holder&) = delete;
    ~Holder();

    void hold(DictionaryNumber number) {
      held_.store(number, std::memory_order_release);
      std::atomic_thread_fence(std::memory_order_seq_cst);
    }
    void release() { held_.store(kNone, std::memory_order_release); }

   private:
    friend class Dictionaries;
    static constexpr unsigned kNone = kMostDictionaries;

    Dictionaries& dictionaries_;
    std::atomic<unsigned> held_ = kNone;
  };

  // Returns the dictionary with this number, or null. It stays valid while a Holder holds it, or while a
  // stored value names it.
  const Dictionary* find(DictionaryNumber number) const {
    return by_number_[number].load(std::memory_order_acquire);
  }
  // Returns all dictionaries, the oldest first.
  std::vector<Numbered> list() const;

  // Adds a dictionary under the lowest free number, and returns that number, or nothing if none is free.
  std::optional<DictionaryNumber> add(const std::shared_ptr<const Dictionary>& dictionary);
  // Adds a dictionary from an earlier run under the number that its values name. Returns false if the number
  // is taken or out of range.
  bool add_as(size_t number, const std::shared_ptr<const Dictionary>& dictionary);
  // Removes a dictionary, which no stored value may name now or later. Returns false, and keeps it, if a
  // Holder still holds it.
  bool remove(DictionaryNumber number);

 private:
  std::array<std::atomic<const Dictionary*>, kMostDictionaries> by_number_{};
  mutable Mutex mutex_;
  std::vector<Numbered> list_ GUARDED_BY(mutex_);
  std::vector<const Holder*> holders_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::codec
