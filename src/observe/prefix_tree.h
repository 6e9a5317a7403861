#pragma once

#include <array>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "config/family.h"

namespace ringcache::observe {

// What is counted for a family of keys. The first two describe the cache now, and the others add up.
enum FamilyField : uint8_t {
  kFamilyItems,
  kFamilyBytes,
  kFamilyHits,
  kFamilyMisses,
  kFamilyStores,
  kFamilyEvictions,
  // These two are not shown. They decide how exactly the bytes may be.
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
// that ends where a name might, and those that have a small share in every field and of the latest keys are
// dropped now and then.
class PrefixTree {
 public:
  void add(std::string_view key, const FamilyCounts& counts);
  void merge(const PrefixTree& other);
  // The families, which share out all that was added. The last is kOtherFamily.
  std::vector<FamilyRow> families() const;

 private:
  struct Node {
    FamilyCounts counts{};  // with those of all longer prefixes
    uint32_t recent = 0;    // of the keys since the last drop
    uint8_t parent_size = 0;
    bool is_part_of_word = false;
    char delimiter = 0;  // as in FamilyRow
  };
  using Nodes = std::map<std::string, Node, std::less<>>;

  bool has_share(const FamilyCounts& counts, double share) const;
  void drop_rare_prefixes();
  std::vector<const Nodes::value_type*> common_children_of(std::string_view prefix) const;
  // Its own, or those of the longer prefixes that it is better told by.
  std::vector<FamilyRow> families_under(const Nodes::value_type& node) const;

  Nodes nodes_;
  FamilyCounts total_{};
  uint64_t recent_ = 0;
  bool has_dropped_ = false;
  unsigned new_prefixes_ = 0;
};

}  // namespace ringcache::observe
