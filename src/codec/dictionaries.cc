#include "codec/dictionaries.h"

#include <zstd.h>

#include <algorithm>
#include <cerrno>
#include <new>

namespace ringcache::codec {

void Dictionary::Free::operator()(ZSTD_DDict_s* tables) const { ZSTD_freeDDict(tables); }

std::shared_ptr<const Dictionary> Dictionary::make(std::string_view bytes, uint32_t era) {
  if (bytes.size() > kLargestDictionary || ZSTD_getDictID_fromDict(bytes.data(), bytes.size()) == 0)
    return nullptr;
  auto dictionary = std::make_shared<Dictionary>();
  dictionary->bytes_ = bytes;
  dictionary->era_ = era;
  // The library gives null both for damaged tables and when malloc fails, and only the second sets errno.
  errno = 0;
  dictionary->tables_.reset(ZSTD_createDDict(bytes.data(), bytes.size()));
  if (!dictionary->tables_ && errno == ENOMEM) throw std::bad_alloc();
  return dictionary->tables_ ? dictionary : nullptr;
}

size_t Dictionary::memory() const { return bytes_.size() + ZSTD_sizeof_DDict(tables_.get()); }

Dictionaries::Holder::Holder(Dictionaries& dictionaries) : dictionaries_(dictionaries) {
  const LockGuard guard(dictionaries.mutex_);
  dictionaries.holders_.push_back(this);
}

Dictionaries::Holder::~Holder() {
  const LockGuard guard(dictionaries_.mutex_);
  std::erase(dictionaries_.holders_, this);
}

std::vector<Dictionaries::Numbered> Dictionaries::list() const {
  const LockGuard guard(mutex_);
  return list_;
}

std::optional<DictionaryNumber> Dictionaries::add(const std::shared_ptr<const Dictionary>& dictionary) {
  for (size_t number = 0; number < kMostDictionaries; ++number) {
    if (add_as(number, dictionary)) return static_cast<DictionaryNumber>(number);
  }
  return std::nullopt;
}

bool Dictionaries::add_as(size_t number, const std::shared_ptr<const Dictionary>& dictionary) {
  const LockGuard guard(mutex_);
  if (number >= kMostDictionaries || by_number_[number] != nullptr) return false;
  list_.push_back({static_cast<DictionaryNumber>(number), dictionary});
  by_number_[number] = dictionary.get();
  return true;
}

bool Dictionaries::remove(DictionaryNumber number) {
  const LockGuard guard(mutex_);
  // Either this sees a reader's hold, or the reader sees that its value has been removed.
  std::atomic_thread_fence(std::memory_order_seq_cst);
  if (std::ranges::any_of(holders_, [&](const Holder* holder) { return holder->held_ == number; }))
    return false;
  by_number_[number] = nullptr;
  std::erase_if(list_, [&](const Numbered& each) { return each.number == number; });
  return true;
}

}  // namespace ringcache::codec
