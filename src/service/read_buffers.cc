#include "service/read_buffers.h"

#include <algorithm>
#include <bit>
#include <system_error>

namespace ringcache::service {
namespace {

constexpr size_t kLargestSmall = 128 * kKiB;
constexpr size_t kLimitOfSmall = 16 * kMiB;
constexpr size_t kMostSpareBytes = 8 * kMiB;

size_t kind_of(size_t size) { return size <= kLargestSmall ? 0 : size <= kMostSpareBytes ? 1 : 2; }

// Four sizes to a doubling, so that spare ones fit again.
size_t buffer_size_for(size_t size) { return round_up(size, std::max(std::bit_floor(size) / 4, 4 * kKiB)); }

}  // namespace

std::optional<Mapping> ReadBuffers::take(size_t size, Urgency urgency, int fd, Millis now) {
  size = buffer_size_for(size);
  size_t& out = out_[kind_of(size)];
  const size_t limit = kind_of(size) == 0 ? kLimitOfSmall : limit_;
  ArrivalOrder& waiting = waiting_[kind_of(size)];
  if (urgency == Urgency::kAhead && (out + size > limit / 2 || !waiting.is_turn_of(fd, now)))
    return std::nullopt;
  if (urgency == Urgency::kDue && ((out + size > limit && out > limit / 2) || !waiting.is_turn_of(fd, now))) {
    if (waiting.wait(fd, now)) ++counters_.memory_waits;
    return std::nullopt;
  }
  waiting.remove(fd);
  std::optional<Mapping> buffer;
  if (std::vector<Mapping>& spare = spare_[size]; !spare.empty()) {
    buffer.emplace(std::move(spare.back()));
    spare.pop_back();
    spare_bytes_ -= size;
  } else {
    try {
      buffer.emplace(size);
    } catch (const std::system_error&) {
      throw std::bad_alloc();
    }
  }
  out += size;
  counters_.buffer_bytes += size;
  return buffer;
}

// Spares of other sizes make way, so that the sizes in use are the ones that are kept.
void ReadBuffers::give_back(Mapping buffer) noexcept {
  const size_t size = buffer.size();
  out_[kind_of(size)] -= size;
  counters_.buffer_bytes -= size;
  if (size > kMostSpareBytes) return;
  const auto is_full = [&] { return spare_bytes_ + size > kMostSpareBytes; };
  for (auto other = spare_.begin(); other != spare_.end() && is_full(); ++other) {
    for (; other->first != size && !other->second.empty() && is_full(); other->second.pop_back())
      spare_bytes_ -= other->first;
  }
  if (is_full()) return;
  try {
    spare_[size].push_back(std::move(buffer));
    spare_bytes_ += size;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): it is unmapped instead
  }
}

}  // namespace ringcache::service
