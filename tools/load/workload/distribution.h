#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "cli/units.h"
#include "load/workload/random.h"

namespace ringcache::load {

// A distribution of whole numbers: weighted ranges, even within each. A draw takes constant time, by the
// alias method. Keys, value sizes and TTLs all use it.
class Distribution {
 public:
  using NumberParser = uint64_t (*)(std::string_view);

  static Distribution uniform(uint64_t low, uint64_t high);
  // Draws 0 to count - 1, and n in proportion to (n + 1)^-exponent.
  static Distribution zipf(uint64_t count, double exponent);
  // Takes a comma-separated mix of N, LOW..HIGH and log:LOW..HIGH, each with an optional @WEIGHT. Throws
  // std::invalid_argument.
  static Distribution parse(std::string_view text, NumberParser parse_number);

  struct Part;
  // Returns the part of the distribution whose numbers leave `remainder` when divided by `divisor`. There
  // must be at least one such number.
  Part part(uint64_t remainder, uint64_t divisor) const;

  // Turns 64 random bits into a draw. The same bits always give the same number.
  uint64_t pick(uint64_t random) const {
    const Column& column = columns_[below(random, columns_.size())];
    // The product's low bits are the randomness that the choice of the column has not used.
    const Column& chosen = random * columns_.size() <= column.threshold ? column : columns_[column.alias];
    return chosen.width == 1 ? chosen.low : chosen.low + below(mix(random), chosen.width);
  }
  uint64_t highest() const { return highest_; }
  // Returns the text that was given to `parse`.
  const std::string& text() const { return text_; }

 private:
  struct Range {
    uint64_t low;
    uint64_t width;
    double weight;
  };
  struct Column {
    uint64_t low;
    uint64_t width;
    uint64_t threshold;
    size_t alias;
  };

  explicit Distribution(const std::vector<Range>& ranges);
  static std::vector<Range> power_law(uint64_t low, uint64_t high, double exponent);
  static std::vector<Range> parse_part(std::string_view part, NumberParser parse_number);

  std::vector<Column> columns_;
  uint64_t highest_ = 0;
  std::string text_;
};

struct Distribution::Part {
  // The distribution of the part's numbers after each is divided by the divisor.
  Distribution quotients;
  // The probability that a draw from the whole distribution falls in the part.
  double chance;
};

}  // namespace ringcache::load
