#include "load/workload/dataset.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>

#include "base/readable.h"

namespace ringcache::load {
namespace {

constexpr auto kDigitPairs = [] {
  std::array<char, 200> pairs{};
  for (size_t i = 0; i < 100; ++i) {
    pairs[2 * i] = static_cast<char>('0' + i / 10);
    pairs[2 * i + 1] = static_cast<char>('0' + i % 10);
  }
  return pairs;
}();

}  // namespace

Dataset::Dataset(const Workload& workload, Trace trace, ValueFile values)
    : trace_(std::move(trace)),
      values_(std::move(values)),
      key_count_(trace_.steps.empty() ? workload.keys : 0),
      popularity_(workload.zipf > 0 ? Distribution::zipf(workload.keys, workload.zipf)
                                    : Distribution::uniform(0, workload.keys - 1)),
      sizes_(workload.value_size),
      size_seed_(mix(workload.seed)),
      largest_value_(sizes_.highest()),
      first_key_(workload.key_prefix) {
  for (const Step& step : trace_.steps) {
    key_count_ = std::max(key_count_, step.key + 1);
    if (step.size != Step::kByWorkload) largest_value_ = std::max<uint64_t>(largest_value_, step.size);
  }
  if (!values_.empty()) largest_value_ = values_.largest();
  for (const std::string& name : trace_.names) longest_key_ = std::max(longest_key_, name.size());
  if (!trace_.names.empty()) return;

  const size_t needed = first_key_.size() + std::to_string(key_count_ - 1).size();
  if (needed > workload.key_size) {
    throw std::invalid_argument(fmt::format("{} keys that start with '{}' need a --key-size of {} or more",
                                            with_commas(key_count_), first_key_, needed));
  }
  first_key_.resize(workload.key_size, '0');
  longest_key_ = workload.key_size;
}

size_t Dataset::write_key(char* out, uint64_t key) const {
  if (!trace_.names.empty()) return trace_.names[key].copy(out, longest_key_);
  std::memcpy(out, first_key_.data(), longest_key_);
  char* digits = out + longest_key_;
  for (; key >= 10; key /= 100) std::memcpy(digits -= 2, &kDigitPairs[2 * (key % 100)], 2);
  if (key > 0) digits[-1] = static_cast<char>('0' + key);
  return longest_key_;
}

}  // namespace ringcache::load
