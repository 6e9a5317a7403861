#include "config/words.h"

#include <algorithm>
#include <numeric>

#include "base/text.h"

namespace ringcache::config {
namespace {

constexpr size_t kLongestName = 64;
constexpr size_t kShortestPart = 3;

// The fewest insertions, deletions, replacements and swaps of neighbours that turn `from` into `to`.
size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<size_t> older(to.size() + 1);
  std::vector<size_t> above(to.size() + 1);
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (size_t i = 1; i <= from.size(); ++i) {
    older.swap(above);
    above.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= to.size(); ++j) {
      row[j] = std::min({above[j] + 1, row[j - 1] + 1, above[j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1)});
      const bool swapped = i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1];
      if (swapped) row[j] = std::min(row[j], older[j - 2] + 1);
    }
  }
  return row.back();
}

std::string folded(std::string_view name) {
  std::string out = lowercase(name);
  std::ranges::replace(out, '-', '_');
  return out;
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kBlanks = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

void append_item(std::string& list, std::string_view separator, std::string_view item) {
  if (!list.empty()) list += separator;
  list += item;
}

std::string_view nearest(std::string_view word, const std::vector<std::string_view>& candidates) {
  if (word.size() > kLongestName) return {};
  const std::string wanted = folded(word);
  std::string_view best;
  size_t least = SIZE_MAX;
  for (const std::string_view candidate : candidates) {
    const std::string name = folded(candidate);
    const size_t distance = edit_distance(wanted, name);
    const bool is_part = wanted.size() >= kShortestPart && name.find(wanted) != std::string::npos;
    const bool is_close = is_part || distance * 5 <= std::max(wanted.size(), name.size()) * 2;
    if (is_close && distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace ringcache::config
