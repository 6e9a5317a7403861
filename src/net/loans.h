#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "net/network.h"
#include "net/output_queue.h"
#include "net/peer.h"
#include "net/verdict.h"

namespace ringcache::net {

// One worker's zero-copy sends. Each is a loan: the kernel reads the values where they lie until the peer has
// acknowledged them, so the loan keeps their pins, and a copy of the few bytes between them, until the
// kernel's notice. It outlives its connection if need be.
//
// Only bytes that the peer's host has offered to take are lent, and no more than the link carries in a tenth
// of a second. So a client that reads slowly or not at all never holds a loan.
//
// Invariant: no pin of a loan is released before its notice. If none will come, the pins are abandoned.
class Loans {
 public:
  // A send is timed by its caller if it is to be compared with one of the other kind.
  enum class Timing : uint8_t { kNone, kWanted };

  Loans(const Network& shared, IoLoop& loop, WorkerCounters& counters);
  Loans(const Loans&) = delete;
  Loans& operator=(const Loans&) = delete;
  ~Loans() { abandon_all(); }

  bool empty() const { return vacant_.size() == loans_.size(); }
  // While it is set, nothing more is lent.
  void set_paused(bool is_paused) { is_paused_ = is_paused; }

  // Makes a loan of the start of `attempt`, which must be all that `output` has to send, if that is cheaper
  // than a copy. If memory is short, it leaves the attempt as it is.
  Timing consider(Send& attempt, OutputQueue& output, const Peer& peer, Millis now) noexcept {
    const bool may_lend = attempt.pieces.size() > 1 || attempt.size >= shared_.limits.least_zero_copy;
    return may_lend ? lend_if_cheaper(attempt, output, peer, now) : Timing::kNone;
  }
  void note_time(const Send& attempt, const Peer& peer, Nanos time);
  // For an attempt with a loan, once it has been made.
  void settle(const Send& attempt, Millis now);
  void take_back(LoanId id);

  // The connection is being closed. True if it has loans, which stay.
  bool forget_connection(SlotId slot);
  // A connection that has had a loan since before that time, if there is one.
  std::optional<SlotId> borrower_since(Millis time) const;
  // For when the loop ends, and with it the notices. The values stay pinned for good.
  void abandon_all() noexcept;

 private:
  static constexpr SlotId kClosed = UINT32_MAX;
  static constexpr size_t kCopiedPerLoan = 2 * kKiB;

  struct Loan {
    std::shared_ptr<std::vector<Pin>> pins;  // null while it is vacant
    std::vector<iovec> pieces;               // for its attempt
    SlotId slot = kClosed;
    Millis lent_at = 0;
  };
  // Of some hosts whose addresses have the same hash.
  struct Route {
    Verdict verdict;
    float cost_of_lending = -1;  // in nanoseconds a byte, while the send that it is compared with is to come
  };

  Timing lend_if_cheaper(Send& attempt, OutputQueue& output, const Peer& peer, Millis now) noexcept;
  bool lend(Send& attempt, OutputQueue& output, Millis now);
  Route& route_to(const Peer& peer);

  IoLoop& loop_;
  WorkerCounters& counters_;
  const Network& shared_;
  bool is_paused_ = false;
  Millis refused_until_ = 0;
  std::vector<Loan> loans_;
  std::vector<LoanId> vacant_;
  // The kernel keeps its pages when they are unmapped, so unlike the heap this may be freed at any time.
  Mapping copies_{IoLoop::kMostLoans * kCopiedPerLoan};
  std::array<Route, 64> routes_;
};

}  // namespace ringcache::net
