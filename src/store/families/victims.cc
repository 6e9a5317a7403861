#include "store/families/victims.h"

#include <ranges>

namespace ringcache::store {

// A sample of the family's items on some pages. Each item on those pages has the same chance to be in it.
class FamilyVictims::Sample {
 public:
  static constexpr size_t kPagesAtOnce = 32;

  struct Candidate {
    Ref ref;
    unsigned standing;
    Seconds last_access;
    uint64_t cas;
  };

  explicit Sample(const Source& source) : source_(source), slabs_(source.items.slabs()) {}

  std::span<Candidate> candidates() { return std::span(candidates_).first(size_); }
  size_t items_read() const { return items_read_; }

  // Reads one part of each page in turn, until the sample is large enough. A page that has been read whole
  // and has no item that needs the family's mark loses the mark.
  void add_from(std::span<const Slot> pages, uint32_t first_part) {
    std::array<bool, kPagesAtOnce> needs_mark{};
    for (uint32_t round = 0; round < kParts; ++round) {
      for (size_t page = 0; page < pages.size(); ++page) {
        if (is_enough()) return;
        needs_mark[page] |= add_part(pages[page], (first_part + round + page) % kParts);
      }
    }
    for (size_t page = 0; page < pages.size(); ++page) {
      if (!needs_mark[page]) slabs_.page(pages[page]).marks &= ~FamilyAccounts::mark_of(source_.family);
    }
  }

 private:
  static constexpr size_t kPartSize = kLargestItemChunk;
  static constexpr uint32_t kParts = kPageSize / kPartSize;
  // Neighbours in memory are often of one age, so the candidates must come from several parts.
  static constexpr size_t kLeastCandidates = 64;
  static constexpr size_t kLeastParts = 8;

  bool is_enough() const { return size_ >= kLeastCandidates && parts_ >= kLeastParts; }

  // Adds the candidates from one part of a page, and returns whether any item there needs the family's mark.
  bool add_part(Slot slot, size_t part) {
    const size_t before = size_;
    bool has_marked = false;
    slabs_.for_each_chunk_in(slot, part * kPartSize, kPartSize, [&](Ref ref, char* chunk) {
      const Item& item = *reinterpret_cast<const Item*>(chunk);
      const size_t family = source_.table.family_of(item.key());
      ++items_read_;
      has_marked |= FamilyAccounts::mark_of(family) == FamilyAccounts::mark_of(source_.family);
      if (family != source_.family || item.pinned() || !source_.filter.admits(item)) return;
      candidates_.at(size_++) = source_.expiry.is_dead(ref)
                                    ? Candidate{ref}
                                    : Candidate{ref, source_.policy.standing_of(item),
                                                item.last_access(source_.expiry.now()), item.cas};
    });
    parts_ += size_ != before ? 1 : 0;
    return has_marked;
  }

  const Source& source_;
  const Slabs& slabs_;
  std::array<Candidate, kLeastParts*(kPartSize / kSmallestChunk + 1)> candidates_;
  size_t size_ = 0;
  size_t parts_ = 0;  // that have given a candidate
  size_t items_read_ = 0;
};

eviction::Victim FamilyVictims::next(const Source& source, uint64_t& effort) {
  for (; queued_ != 0; --queued_) {
    const Queued& queued = queue_[queued_ - 1];
    if (!source.items.index().contains(queued.hash, queued.ref)) continue;
    const Item& item = source.items.item(queued.ref);
    if (version_of(item) == queued.version && source.items.hash_of(queued.ref) == queued.hash &&
        !item.pinned() && source.filter.admits(item))
      break;
  }
  if (queued_ == 0) refill(source, effort);
  return queued_ != 0 ? eviction::Victim{queue_[queued_ - 1].hash, queue_[queued_ - 1].ref}
                      : eviction::Victim{};
}

// The hand's stride is odd and its lap a power of two long, so it meets each page once, in a scattered order.
void FamilyVictims::refill(const Source& source, uint64_t& effort) {
  // One search looks at no more pages, and reads no more items, than these. The next goes on from there.
  constexpr uint32_t kMostPagesLookedAt = 16'384;
  constexpr size_t kMostItemsRead = 16'384;
  constexpr uint32_t kGoldenSection = 0x9e3779b9;
  const Slabs& slabs = source.items.slabs();
  const uint32_t mask = std::bit_ceil(slabs.end_slot() + 1) - 1;
  const uint32_t stride = kGoldenSection >> std::countl_zero(mask) | 1;
  Sample sample(source);
  for (uint32_t left = std::min(mask + 1, kMostPagesLookedAt);
       left != 0 && sample.candidates().empty() && sample.items_read() < kMostItemsRead;) {
    std::array<Slot, Sample::kPagesAtOnce> pages;
    size_t count = 0;
    for (; left != 0 && count < pages.size(); --left) {
      hand_ = (hand_ + stride) & mask;
      if (hand_ == kNoSlot || hand_ >= slabs.end_slot()) continue;
      const Slabs::Page& page = slabs.page(hand_);
      if (page.used != 0 && (page.marks & FamilyAccounts::mark_of(source.family)) != 0)
        pages[count++] = hand_;
    }
    sample.add_from(std::span(pages).first(count), ++searches_ * kGoldenSection >> 16);
  }
  effort += sample.items_read() / 32;

  using Candidate = Sample::Candidate;
  const std::span<Candidate> all = sample.candidates();
  const std::span<Candidate> older = all.first(all.size() - (all.size() + 2) / 4);
  std::ranges::nth_element(all, older.end(), {}, &Candidate::cas);
  const std::span<Candidate> lowest = older.first(std::min((all.size() + 7) / 8, kMostQueued));
  std::ranges::partial_sort(older, lowest.end(), {}, [](const Candidate& each) {
    return std::tuple(each.standing, each.last_access, each.cas);
  });
  for (const Candidate& each : lowest | std::views::reverse)
    queue_[queued_++] = {source.items.hash_of(each.ref), each.ref, version_of(source.items.item(each.ref))};
}

}  // namespace ringcache::store
