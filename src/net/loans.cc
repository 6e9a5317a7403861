#include "net/loans.h"

#include <fcntl.h>

#include <new>

#include "net/reserve.h"

namespace ringcache::net {
namespace {

// After the kernel has refused a zero-copy send, the worker copies for this long. The usual cause is the
// limit on locked memory, which eases as other loans come back.
constexpr Millis kPauseAfterRefusal = 20;
// A loan of up to this size is made without asking the socket for its room. A socket whose queue is within
// the peer's window nearly always has that much.
constexpr size_t kSurelyTaken = 64 * kKiB;
// Lending counts as paying if its call takes at most this many times as long as a copy's. Two calls differ by
// that much by chance, and a copy also evicts other data from the processor's caches.
constexpr float kMostCostOfLending = 1.2F;

// Returns null if there is no memory or no descriptor for it.
std::shared_ptr<Fd> shared_duplicate_of(int fd) noexcept {
  try {
    Fd duplicate(::fcntl(fd, F_DUPFD_CLOEXEC, 0));
    return duplicate ? std::make_shared<Fd>(std::move(duplicate)) : nullptr;
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

}  // namespace

Loans::Loans(const Network& shared, IoLoop& loop, WorkerCounters& counters, StrandedLoans& stranded)
    : loop_(loop), counters_(counters), shared_(shared), stranded_(stranded) {}

Loans::Route& Loans::route_to(const Peer& peer) {
  uint32_t hash = 0;
  for (const uint32_t word : peer.host_id().words) hash = (hash ^ word) * 0x9e3779b9;
  return routes_[(hash >> 16) % routes_.size()];
}

// A peer on this machine, such as a container, may have any address. For such a peer the kernel copies lent
// bytes within the call, at a higher cost than an ordinary send. Only timing shows that, so now and then a
// loan and the copy after it are both timed.
Loans::Timing Loans::lend_if_cheaper(Send& attempt, OutputQueue& output, const Peer& peer,
                                     Millis now) noexcept {
  if (!shared_.zero_copy || is_paused_ || now < refused_until_ || !peer.is_inet() || peer.is_loopback() ||
      output.lendable_bytes() < shared_.limits.least_zero_copy) {
    return Timing::kNone;
  }
  Route& route = route_to(peer);
  if (route.cost_of_lending >= 0) return Timing::kWanted;
  const bool compares = route.verdict.comparison_is_due();
  try {
    return (compares || route.verdict.pays()) && lend(attempt, output, now) && compares ? Timing::kWanted
                                                                                        : Timing::kNone;
  } catch (const std::bad_alloc&) {
    return Timing::kNone;
  }
}

// Turns `attempt` into a loan of its longest start that the peer has room for and whose copied bytes fit in
// the loan's buffer. Returns false if that is too little to lend. The attempt stays valid then, and also
// after std::bad_alloc.
bool Loans::lend(Send& attempt, OutputQueue& output, Millis now) {
  const size_t least = shared_.limits.least_zero_copy;
  size_t room = vacant_.empty() && loans_.size() == IoLoop::kMostLoans ? 0 : loop_.room_to_lend(attempt.slot);
  // Only a send that is taken whole ends its last packet. Otherwise later bytes, which the peer may never
  // make room for, could join that packet and hold its notice up.
  if (std::min(room, attempt.size) > kSurelyTaken) room = std::min(room, loop_.send_room(attempt.slot));
  if (room < least) return false;
  if (vacant_.empty()) {
    reserve_all(loans_.size() + 1, loans_, vacant_);
    vacant_.push_back(static_cast<LoanId>(loans_.size()));
    loans_.emplace_back();
  }
  const LoanId id = vacant_.back();
  Loan& loan = loans_[id];
  loan.pieces.clear();
  char* const copies = copies_.data() + id * kCopiedPerLoan;
  size_t copied = 0;
  size_t size = 0;
  for (iovec piece : attempt.pieces) {
    piece.iov_len = std::min(piece.iov_len, room - size);
    if (piece.iov_len == 0) break;
    if (output.is_copy(piece)) {
      if (copied + piece.iov_len > kCopiedPerLoan) break;
      piece.iov_base = std::memcpy(copies + copied, piece.iov_base, piece.iov_len);
      copied += piece.iov_len;
    }
    loan.pieces.push_back(piece);
    size += piece.iov_len;
  }
  if (size - copied < least) return false;
  loan.pins = output.share_pins();
  loan.slot = attempt.slot;
  loan.lent_at = now;
  vacant_.pop_back();
  attempt = {.slot = attempt.slot, .pieces = loan.pieces, .size = size, .loan = id};
  return true;
}

void Loans::note_time(const Send& attempt, const Peer& peer, Nanos time) {
  Route& route = route_to(peer);
  const float lending = std::exchange(route.cost_of_lending, -1);
  if (attempt.result < static_cast<int64_t>(shared_.limits.least_zero_copy)) return;
  const float cost = static_cast<float>(time) / static_cast<float>(attempt.result);
  if (attempt.loan != Send::kNoLoan) {
    route.cost_of_lending = cost;
  } else if (lending >= 0) {
    route.verdict.note_comparison(lending <= kMostCostOfLending * cost);
  }
}

void Loans::settle(const Send& attempt, Millis now) {
  if (attempt.was_refused) {
    ++counters_.loans_refused;
    refused_until_ = now + kPauseAfterRefusal;
  }
  if (!attempt.gets_notice) take_back(attempt.loan);
}

void Loans::take_back(LoanId id) {
  assert(loans_[id].pins);
  loans_[id].pins.reset();
  loans_[id].socket.reset();
  loans_[id].slot = kClosed;
  vacant_.push_back(id);
}

bool Loans::forget_connection(SlotId slot, int fd) noexcept {
  bool has_any = false;
  std::shared_ptr<Fd> socket;
  for (size_t id = 0; !empty() && id < loans_.size(); ++id) {
    if (loans_[id].slot != slot) continue;
    if (!std::exchange(has_any, true)) socket = shared_duplicate_of(fd);
    loans_[id].slot = kClosed;
    loans_[id].socket = socket;
  }
  return has_any;
}

std::optional<SlotId> Loans::borrower_since(Millis time) const {
  const auto found = std::ranges::find_if(
      loans_, [time](const Loan& loan) { return loan.slot != kClosed && loan.lent_at < time; });
  return found != loans_.end() ? std::optional(found->slot) : std::nullopt;
}

void Loans::strand_all() noexcept {
  for (LoanId id = 0; id < loans_.size(); ++id) {
    if (!loans_[id].pins) continue;
    stranded_.add(loans_[id].pins, loans_[id].socket);
    take_back(id);
  }
}

}  // namespace ringcache::net
