#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/mapping.h"

namespace ringcache::load {

// The real values of --values, held in memory. A default one is empty, and stands for made-up values.
class ValueFile {
 public:
  static constexpr size_t kMostBytes = kGiB;
  static constexpr size_t kMostValues = 32'000'000;

  // Takes at most kMostBytes: either records, each behind its length as four little-endian bytes, or text
  // with a value on each line that is not empty. Throws std::invalid_argument, which names `source`.
  static ValueFile parse(std::string content, std::string_view source);

  bool empty() const { return places_.empty(); }
  size_t count() const { return places_.size(); }
  size_t largest() const { return largest_; }
  std::string_view at(size_t index) const {
    return {bytes_.data() + places_[index].offset, places_[index].size};
  }

  // Returns the flags with which --verify stores the value `index` under `key`. They encode the index in a
  // way that depends on the key. So a reader needs only the same file to check an item, and another key's
  // item fails the check.
  static uint32_t flags_for(std::string_view key, size_t index);
  // Returns the value that an item with this key and these flags should have, or nothing if the flags name no
  // value of the file.
  std::optional<std::string_view> promised_by(std::string_view key, uint32_t flags) const;

 private:
  struct Place {
    uint32_t offset;
    uint32_t size;
  };

  void add(size_t offset, size_t size, std::string_view source);
  void add_records(std::string_view source);
  void add_lines(std::string_view source);

  std::string bytes_;
  std::vector<Place> places_;
  size_t largest_ = 0;
};

}  // namespace ringcache::load
