#include "service/read_buffers.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <bit>

#include "net/loop/socket_calls.h"

namespace ringcache::service {
namespace {

constexpr size_t kLargestSmall = 128 * kKiB;
constexpr size_t kLimitOfCopied = 8 * kMiB;
constexpr size_t kLimitOfSmall = 16 * kMiB;
// The limit of each of the reserves kFitsSocket and kIdleSocket. The last buffer that is taken may exceed it.
constexpr size_t kLimitOfReserve = 4 * kMiB;
constexpr size_t kMostSpareBytes = 8 * kMiB;

ReadBuffers::Pool pool_by_size(size_t size) {
  return size <= kLargestSmall     ? ReadBuffers::kSmall
         : size <= kMostSpareBytes ? ReadBuffers::kLarge
                                   : ReadBuffers::kVeryLarge;
}

// Sizes are rounded up to four steps for each doubling, so that a spare buffer is likely to fit a later read.
size_t buffer_size_for(size_t size) { return round_up(size, std::max(std::bit_floor(size) / 4, 4 * kKiB)); }

}  // namespace

// On TCP, bytes that are sent but not yet acknowledged do not count, since the peer may delay its
// acknowledgement. Other sockets cannot tell the two kinds apart.
std::optional<size_t> room_of_idle_socket(int fd) {
  int unsent = 0;
  if (::ioctl(fd, SIOCOUTQNSD, &unsent) != 0) unsent = net::SocketQueues::of(fd).unsent;
  return unsent == 0 ? std::optional(net::send_room_of(fd)) : std::nullopt;
}

std::optional<ReadBuffers::Buffer> ReadBuffers::take(const Claim& claim, Millis now) {
  const size_t size = buffer_size_for(claim.size);
  const Pool usual = claim.is_copied ? kCopied : pool_by_size(size);
  const std::optional<Pool> pool = admits(usual, claim, now) ? usual : reserve_for(claim);
  if (!pool) {
    if (claim.urgency == Urgency::kDue && waiting_[usual].wait(claim.fd, now)) ++counters_.memory_waits;
    return std::nullopt;
  }
  waiting_[usual].remove(claim.fd);
  Buffer buffer{allocate(size), *pool};
  out_[*pool] += size;
  counters_.buffer_bytes += size;
  return buffer;
}

bool ReadBuffers::admits(Pool pool, const Claim& claim, Millis now) {
  if (claim.urgency == Urgency::kExempt || (claim.urgency == Urgency::kDue && claim.is_copied)) return true;
  const size_t limit = pool == kCopied ? kLimitOfCopied : pool == kSmall ? kLimitOfSmall : limit_;
  const size_t after = out_[pool] + buffer_size_for(claim.size);
  const bool has_room =
      claim.urgency == Urgency::kAhead ? after <= limit / 2 : after <= limit || out_[pool] <= limit / 2;
  return has_room && waiting_[pool].is_turn_of(claim.fd, now);
}

std::optional<ReadBuffers::Pool> ReadBuffers::reserve_for(const Claim& claim) const {
  const auto has_room = [&](Pool pool) { return out_[pool] < kLimitOfReserve; };
  if (claim.urgency != Urgency::kDue || (!has_room(kFitsSocket) && !has_room(kIdleSocket)))
    return std::nullopt;
  const std::optional<size_t> room = probe_(claim.fd);
  if (!room) return std::nullopt;
  if (has_room(kFitsSocket) && claim.unsent + claim.size <= *room) return kFitsSocket;
  if (has_room(kIdleSocket) && claim.unsent == 0) return kIdleSocket;
  return std::nullopt;
}

Mapping ReadBuffers::allocate(size_t size) {
  if (std::vector<Mapping>& spare = spare_[size]; !spare.empty()) {
    Mapping memory = std::move(spare.back());
    spare.pop_back();
    spare_bytes_ -= size;
    return memory;
  }
  return Mapping(size);
}

// When there are too many spare buffers, those of other sizes are freed first, so that the sizes in use are
// the ones that are kept.
void ReadBuffers::give_back(Buffer buffer) noexcept {
  const size_t size = buffer.memory.size();
  out_[buffer.pool] -= size;
  counters_.buffer_bytes -= size;
  if (size > kMostSpareBytes) return;
  const auto is_full = [&] { return spare_bytes_ + size > kMostSpareBytes; };
  for (auto other = spare_.begin(); other != spare_.end() && is_full(); ++other) {
    for (; other->first != size && !other->second.empty() && is_full(); other->second.pop_back())
      spare_bytes_ -= other->first;
  }
  if (is_full()) return;
  try {
    spare_[size].push_back(std::move(buffer.memory));
    spare_bytes_ += size;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): it is unmapped instead
  }
}

}  // namespace ringcache::service
