#include "ctl/trial/families.h"

#include <algorithm>

#include "observe/prefix_tree.h"

namespace ringcache::ctl::trial {
namespace {

constexpr size_t kMostFamilies = 16;
constexpr double kLeastKeysOfFamily = 20;

std::vector<store::FamilyRule> find_families(std::span<const Sample* const> samples) {
  observe::PrefixTree tree;
  observe::FamilyCounts one_key{};
  one_key[observe::kFamilyItems] = 1;
  for (const Sample* sample : samples) {
    for (const Sample::Key& key : sample->keys()) tree.add(key.text, one_key);
  }
  std::vector<observe::FamilyRow> rows = tree.families();
  rows.pop_back();
  const auto keys_of = [](const observe::FamilyRow& row) { return row.counts[observe::kFamilyItems]; };
  std::ranges::sort(rows, std::greater(), keys_of);
  std::vector<store::FamilyRule> rules;
  for (const observe::FamilyRow& row : rows) {
    if (row.name.empty() || keys_of(row) < kLeastKeysOfFamily || rules.size() == kMostFamilies) continue;
    rules.push_back(
        {.name = row.name, .prefixes = {row.delimiter != 0 ? row.name + row.delimiter : row.name}});
  }
  rules.push_back({.name = std::string(observe::kOtherFamily)});
  return rules;
}

}  // namespace

Families::Families(std::span<const Sample* const> samples) : rules_(find_families(samples)) {}

}  // namespace ringcache::ctl::trial
