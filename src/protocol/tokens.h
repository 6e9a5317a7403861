#pragma once

#include <array>
#include <bit>
#include <string_view>

#include "base/bytes.h"

namespace ringcache::protocol {

// Returns the position of the first space or line feed, or the size of `text` if there is none.
inline size_t find_word_end(std::string_view text) {
  size_t at = 0;
  for (; at + sizeof(Bytes16) <= text.size(); at += sizeof(Bytes16)) {
    const auto bytes = load_bytes<Bytes16>(text.data() + at);
    if (const uint32_t found = match_bytes(bytes, ' ') | match_bytes(bytes, '\n')) {
      return at + std::countr_zero(found);
    }
  }
  while (at < text.size() && text[at] != ' ' && text[at] != '\n') ++at;
  return at;
}

inline void skip_spaces(std::string_view& text) {
  while (!text.empty() && text.front() == ' ') text.remove_prefix(1);
}

// Removes the next word from `line`, and returns it. Returns an empty view if no word is left.
inline std::string_view take_word(std::string_view& line) {
  skip_spaces(line);
  const std::string_view word(line.data(), find_word_end(line));
  line.remove_prefix(word.size());
  return word;
}

// A set of the letters that name meta flags. It can hold any of the 64 bytes from 'A' on.
class LetterSet {
 public:
  constexpr explicit LetterSet(std::string_view letters = "") {
    for (const char letter : letters) insert(letter);
  }

  constexpr bool contains(char letter) const {
    return index(letter) < kSize && (bits_ >> index(letter) & 1) != 0;
  }
  // Returns false if the letter is in the set already, or is outside its range.
  constexpr bool insert(char letter) {
    if (index(letter) >= kSize || contains(letter)) return false;
    bits_ |= uint64_t{1} << index(letter);
    return true;
  }

 private:
  static constexpr unsigned kSize = 64;
  static constexpr unsigned index(char letter) { return static_cast<uint8_t>(letter - 'A'); }

  uint64_t bits_ = 0;
};

// Splits a line into its first kMost words. The line must not include its line end.
class Tokens {
 public:
  static constexpr size_t kMost = 23;  // as in memcached, which ignores the rest

  explicit Tokens(std::string_view line) : line_(line) {
    if (line.size() >= sizeof(Bytes16) && line.size() < kMaskBits) {
      split_by_mask();
      return;
    }
    for (std::string_view word; size_ < kMost && !(word = take_word(line)).empty(); ++size_) {
      words_[size_] = {word.begin(), word.size()};
    }
  }

  size_t size() const { return size_; }
  // Returns an empty view for an index beyond the last word.
  std::string_view operator[](size_t index) const {
    return index < size_ ? std::string_view(words_[index].start, words_[index].size) : std::string_view();
  }
  std::string_view back() const { return (*this)[size_ - 1]; }
  // Returns the rest of the line, from the start of the word at `index`.
  std::string_view from(size_t index) const {
    return index < size_ ? line_.substr(words_[index].start - line_.data()) : std::string_view();
  }

 private:
  static constexpr size_t kMaskBits = 64;

  struct Word {
    const char* start;
    size_t size;
  };

  // Finds all words of a line of 16 to 63 bytes at once, from a mask that has a bit for each space.
  void split_by_mask() {
    const auto spaces_from = [&](size_t at) {
      return uint64_t{match_bytes(load_bytes<Bytes16>(line_.data() + at), ' ')} << at;
    };
    const size_t last = line_.size() - sizeof(Bytes16);
    uint64_t gaps = UINT64_MAX << line_.size() | spaces_from(last);
    for (size_t at = 0; at < last; at += sizeof(Bytes16)) gaps |= spaces_from(at);
    uint64_t starts = ~gaps & (gaps << 1 | 1);
    uint64_t ends = gaps & (~gaps << 1);
    size_t count = 0;
    for (; starts != 0 && count < kMost; starts &= starts - 1, ends &= ends - 1) {
      const size_t start = std::countr_zero(starts);
      words_[count++] = {line_.data() + start, std::countr_zero(ends) - start};
    }
    size_ = count;
  }

  std::string_view line_;
  size_t size_ = 0;
  std::array<Word, kMost> words_;  // left uninitialised: this is on the path of every set
};

}  // namespace ringcache::protocol
