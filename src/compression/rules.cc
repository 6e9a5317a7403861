#include "compression/rules.h"

#include <algorithm>

#include "codec/training.h"
#include "store/packing/moves.h"

namespace ringcache::compression {
namespace {

// Two places are looked at in each piece, so that a value with a random part is still tried.
bool looks_random(const store::ItemView& item) {
  constexpr size_t kWorthHalving = 256;
  bool is_random = true;
  item.for_each_piece([&](std::string_view piece) {
    if (piece.size() >= kWorthHalving) {
      is_random = is_random && codec::looks_random(piece.substr(0, piece.size() / 2)) &&
                  codec::looks_random(piece.substr(piece.size() / 2));
    } else if (!item->chained) {
      is_random = codec::looks_random(piece);
    }
  });
  return is_random;
}

}  // namespace

Rules::Rules(bool is_on, std::span<const store::FamilyRule> families) : is_on_(is_on), matcher_(families) {
  may_be_packed_.assign(families.size() + 1, true);
  for (size_t family = 0; family < families.size(); ++family) {
    const store::FamilyRule& rule = families[family];
    may_be_packed_[family] = rule.may_be_packed;
    prefixes_.insert(rule.prefixes.begin(), rule.prefixes.end());
    if (rule.may_be_packed) continue;
    excluded_.insert(rule.prefixes.begin(), rule.prefixes.end());
    if (rule.prefixes.empty()) excluded_.emplace();
  }
}

// The keys of a prefix that is removed fall to a shorter one, which may have opted out.
bool Rules::exclude_more_than(const Rules& earlier) const {
  return !excluded_.empty() && !(std::ranges::includes(earlier.excluded_, excluded_) &&
                                 std::ranges::includes(prefixes_, earlier.prefixes_));
}

bool Rules::admit(const store::ItemView& item) const {
  return store::PackingMoves::is_packable(*item) && may_be_packed_[matcher_.family_of(item->key())] &&
         (item->packed || !looks_random(item));
}

}  // namespace ringcache::compression
