#include "observe/prefix_tree.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "store/families/matcher.h"

namespace ringcache::observe {
namespace {

using store::without_django_version;

constexpr size_t kMostNodes = 256;
constexpr size_t kLongestPrefix = 64;
constexpr size_t kMostPrefixesOfKey = 5;
// Once the tree has been full, only one in this many new prefixes gets a node. Where most prefixes occur only
// once, making a node for each would be most of the cost.
constexpr unsigned kNewPrefixesPerNode = 8;
// A prefix is a family if it has the first share of the total of any field. It may be split if it has the
// second.
constexpr double kShareOfFamily = 0.01;
constexpr double kShareToSplit = 0.25;
// A prefix is split only if its longer prefixes together have this share of it.
constexpr double kShareOfChildren = 0.8;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Returns the mark that separates a key's words. A colon is preferred, since keys with colons use the other
// marks within their words.
char delimiter_of(std::string_view key) {
  for (const char mark : std::string_view(":/|._-")) {
    if (key.find(mark, 1) != std::string_view::npos) return mark;
  }
  return ':';
}

// Calls `visit(size, is_part_of_word)` for the key's prefixes, shortest first, until it returns false. A
// prefix ends before a delimiter, or before the number in a first word such as user123. No prefix includes
// the last word, or a later word that begins with a digit, since those identify the single key. The exception
// is the version in Django's site:1:name.
template <typename Visit>
void for_each_prefix(std::string_view key, const Visit& visit) {
  key = key.substr(0, kLongestPrefix + 1);
  const char delimiter = delimiter_of(key);
  size_t end = key.find(delimiter, 1);
  const std::string_view first = key.substr(0, end);
  size_t letters = std::ranges::find_if(first, is_digit) - first.begin();
  if (letters < first.size()) {
    // In a word such as sess_ab12, the name ends at the mark and not at the first digit.
    if (const size_t mark = first.find_last_of("_-./|", letters); mark != std::string_view::npos)
      letters = mark;
    // If only hex digits come before the number, the word is taken for a hash and has no prefix, unless it is
    // as short as db1.
    const bool is_hex = first.find_first_not_of("abcdefABCDEF") >= letters;
    if (is_hex ? letters == 0 || first.size() > 4 : !visit(letters, true)) return;
  }
  for (size_t count = 0; end != std::string_view::npos && count < kMostPrefixesOfKey && visit(end, false);
       ++count) {
    size_t start = end + 1;
    if (count == 0 && without_django_version(key.substr(end)).size() == key.size() - end - 3) start += 2;
    end = key.find(delimiter, start + 1);
    if (end == std::string_view::npos) end = key.find('/', start + 1);  // as in Rails's app:views/1
    if (end != std::string_view::npos && is_digit(key[start])) return;
  }
}

void add_to(FamilyCounts& sum, const FamilyCounts& counts, double factor = 1) {
  for (size_t field = 0; field < sum.size(); ++field)
    sum[field] = std::max(sum[field] + factor * counts[field], 0.0);
}

// Returns the field by which a prefix is compared with its longer prefixes, which is the first whose count is
// not 0.
size_t main_field_of(const FamilyCounts& counts) {
  return std::ranges::find_if(counts.begin(), counts.begin() + kShownFamilyFields - 1,
                              [](double count) { return count > 0; }) -
         counts.begin();
}

}  // namespace

void PrefixTree::add(std::string_view key, const FamilyCounts& counts) {
  key = without_django_version(key);
  add_to(total_, counts);
  ++recent_;
  size_t parent_size = 0;
  for_each_prefix(key, [&](size_t size, bool is_part_of_word) {
    const char delimiter = is_digit(key[size]) ? '\0' : key[size];
    auto node = nodes_.find(key.substr(0, size));
    if (node == nodes_.end()) {
      if (has_dropped_ && ++new_prefixes_ % kNewPrefixesPerNode != 0 &&
          !has_share(counts, kShareOfFamily / 64))
        return false;
      node = nodes_
                 .emplace(key.substr(0, size),
                          Node{{}, 0, static_cast<uint8_t>(parent_size), is_part_of_word, delimiter})
                 .first;
    }
    add_to(node->second.counts, counts);
    if (node->second.delimiter != delimiter) node->second.delimiter = 0;
    if (node->second.recent != UINT32_MAX) ++node->second.recent;
    return node->second.parent_size == std::exchange(parent_size, size);
  });
  if (nodes_.size() > kMostNodes) drop_rare_prefixes();
}

void PrefixTree::merge(const PrefixTree& other) {
  add_to(total_, other.total_);
  for (const auto& [prefix, node] : other.nodes_) {
    const auto [own, is_new] = nodes_.emplace(prefix, node);
    if (!is_new) add_to(own->second.counts, node.counts);
    if (own->second.delimiter != node.delimiter) own->second.delimiter = 0;
  }
}

bool PrefixTree::has_share(const FamilyCounts& counts, double share) const {
  for (size_t field = 0; field < kShownFamilyFields; ++field) {
    if (counts[field] > share * total_[field]) return true;
  }
  return false;
}

void PrefixTree::drop_rare_prefixes() {
  has_dropped_ = true;
  for (int doublings = -12; nodes_.size() > kMostNodes / 2; ++doublings) {
    const double share = std::ldexp(1, doublings);
    const double least_recent = std::max(share, kShareOfFamily) * static_cast<double>(recent_);
    std::erase_if(nodes_, [&](const auto& node) {
      return !has_share(node.second.counts, share) && node.second.recent <= least_recent;
    });
  }
  recent_ = 0;
  for (auto& [prefix, node] : nodes_) node.recent = 0;
}

std::vector<const PrefixTree::Nodes::value_type*> PrefixTree::common_children_of(
    std::string_view prefix) const {
  std::vector<const Nodes::value_type*> children;
  for (auto node = nodes_.upper_bound(prefix); node != nodes_.end() && node->first.starts_with(prefix);
       ++node) {
    if (node->second.parent_size == prefix.size() && has_share(node->second.counts, kShareOfFamily))
      children.push_back(&*node);
  }
  return children;
}

// A prefix that ends with a whole word is one family, unless it is large and falls into several, as the name
// of an application does.
std::vector<FamilyRow> PrefixTree::families_under(
    const Nodes::value_type& node) const {  // NOLINT(misc-no-recursion)
  const auto& [prefix, own] = node;
  std::vector<FamilyRow> rows;
  FamilyCounts rest = own.counts;
  const size_t field = main_field_of(own.counts);
  if (own.is_part_of_word || own.counts[field] > kShareToSplit * total_[field] ||
      own.counts[kFamilyBytes] > kShareToSplit * total_[kFamilyBytes]) {
    for (const auto* child : common_children_of(prefix)) {
      add_to(rest, child->second.counts, -1);
      std::ranges::move(families_under(*child), std::back_inserter(rows));
    }
  }
  const bool splits =
      rest[field] <= (1 - kShareOfChildren) * own.counts[field] && (rows.size() > 1 || own.is_part_of_word);
  if (!splits) return {{prefix, own.counts, own.delimiter}};
  if (has_share(rest, kShareOfFamily)) rows.push_back({prefix, rest, own.delimiter});
  return rows;
}

std::vector<FamilyRow> PrefixTree::families() const {
  std::vector<FamilyRow> rows;
  for (const auto* node : common_children_of(""))
    std::ranges::move(families_under(*node), std::back_inserter(rows));
  std::erase_if(rows, [](const FamilyRow& row) { return row.name == kOtherFamily; });
  FamilyCounts rest = total_;
  for (const FamilyRow& row : rows) add_to(rest, row.counts, -1);
  rows.push_back({std::string(kOtherFamily), rest});
  return rows;
}

}  // namespace ringcache::observe
