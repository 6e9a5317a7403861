#pragma once

#include <array>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "config/family.h"

namespace ringcache::observe {

// What is counted for a family of keys. Items and bytes describe the cache as it is now. Hits, misses, stores
// and evictions add up over time.
enum FamilyField : uint8_t {
  kFamilyItems,
  kFamilyBytes,
  kFamilyHits,
  kFamilyMisses,
  kFamilyStores,
  kFamilyEvictions,
  // The last two are not reported. They decide how far the bytes must be rounded to hide the sizes of packed
  // values.
  kFamilyBytesSaved,
  kFamilyPackedSamples
};
inline constexpr size_t kShownFamilyFields = kFamilyEvictions + 1;
using FamilyCounts = std::array<double, kFamilyPackedSamples + 1>;

struct FamilyRow {
  std::string name;
  FamilyCounts counts{};
  char delimiter = 0;  // the mark that follows a found family's name in all of its keys, or 0
  // These three are set only for a family with a share. A reserve or a limit of 0 is none.
  uint64_t reserve = 0;
  uint64_t limit = 0;
  bool has_outgrown_reserve = false;
};
using config::kOtherFamily;

// Finds the common prefixes of a sample of keys, in bounded memory. A key counts for each of its prefixes
// that ends where a name might end. When there are too many prefixes, the tree drops those that have a small
// share in every field and are also rare among the latest keys.
class PrefixTree {
 public:
  void add(std::string_view key, const FamilyCounts& counts);
  void merge(const PrefixTree& other);
  // Returns the families. Their counts add up to all that was added, and the last one is kOtherFamily.
  std::vector<FamilyRow> families() const;

 private:
  struct Node {
    FamilyCounts counts{};  // including those of all longer prefixes
    uint32_t recent = 0;    // the keys with this prefix since prefixes were last dropped
    uint8_t parent_size = 0;
    bool is_part_of_word = false;
    char delimiter = 0;  // as in FamilyRow
  };
  using Nodes = std::map<std::string, Node, std::less<>>;

  bool has_share(const FamilyCounts& counts, double share) const;
  void drop_rare_prefixes();
  std::vector<const Nodes::value_type*> common_children_of(std::string_view prefix) const;
  // Returns the node as one family, or the families of its longer prefixes if those describe its keys better.
  std::vector<FamilyRow> families_under(const Nodes::value_type& node) const;

  Nodes nodes_;
  FamilyCounts total_{};
  uint64_t recent_ = 0;
  bool has_dropped_ = false;
  unsigned new_prefixes_ = 0;
};

}  // namespace ringcache::observe
