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

// One worker's zero-copy sends. Each is called a loan, because the kernel reads the values from the cache's
// memory until the peer has acknowledged them, and then posts a notice. Until that notice a loan keeps the
// values' pins and a copy of the few bytes between the values, even if its connection has closed.
//
// Only bytes that the peer's host has offered to take are lent, and no more than the link carries in a tenth
// of a second. So a client that reads slowly or not at all never holds a loan.
//
// Invariant: no pin of a loan is released before its notice. If none will come, the loan is left to
// StrandedLoans.
class Loans {
 public:
  // Whether the caller must time a send and report that to `note_time`, so that loans and copies can be
  // compared.
  enum class Timing : uint8_t { kNone, kWanted };

  Loans(const Network& shared, IoLoop& loop, WorkerCounters& counters, StrandedLoans& stranded);
  Loans(const Loans&) = delete;
  Loans& operator=(const Loans&) = delete;
  ~Loans() { strand_all(); }

  // Returns whether no loan is left, of this worker or stranded by an earlier one.
  bool empty() const { return vacant_.size() == loans_.size() && stranded_.empty(); }
  // While lending is paused, every send is a copy.
  void set_paused(bool is_paused) { is_paused_ = is_paused; }

  // Makes a loan of the start of `attempt`, which must be all that `output` has to send, if that is cheaper
  // than a copy. If memory is short, it leaves the attempt as it is.
  Timing consider(Send& attempt, OutputQueue& output, const Peer& peer, Millis now) noexcept {
    const bool may_lend = attempt.pieces.size() > 1 || attempt.size >= shared_.limits.least_zero_copy;
    return may_lend ? lend_if_cheaper(attempt, output, peer, now) : Timing::kNone;
  }
  void note_time(const Send& attempt, const Peer& peer, Nanos time);
  // Call this after making an attempt that has a loan. It ends the loan at once if no notice will come.
  void settle(const Send& attempt, Millis now);
  // Ends a loan whose notice has come, and releases its pins.
  void take_back(LoanId id);

  // Call this when a connection is closed or detached. Returns true if it has loans. Those stay, and keep a
  // duplicate of its socket `fd` open, by which their end can be seen if they are stranded.
  bool forget_connection(SlotId slot, int fd) noexcept;
  // Returns an open connection with a loan that was made before `time`, if there is one.
  std::optional<SlotId> borrower_since(Millis time) const;
  // Leaves all loans to StrandedLoans. Call it when the loop has ended, since no more notices can come.
  void strand_all() noexcept;

 private:
  static constexpr SlotId kClosed = UINT32_MAX;
  static constexpr size_t kCopiedPerLoan = 2 * kKiB;

  struct Loan {
    std::shared_ptr<std::vector<Pin>> pins;  // null while it is vacant
    std::vector<iovec> pieces;               // for its attempt
    std::shared_ptr<Fd> socket;              // only once its connection has gone
    SlotId slot = kClosed;
    Millis lent_at = 0;
  };
  // What has been measured for the hosts whose addresses share one hash.
  struct Route {
    Verdict verdict;
    // The cost of the last timed loan, in nanoseconds a byte, until the copy that it is compared with has
    // been timed. Otherwise -1.
    float cost_of_lending = -1;
  };

  Timing lend_if_cheaper(Send& attempt, OutputQueue& output, const Peer& peer, Millis now) noexcept;
  bool lend(Send& attempt, OutputQueue& output, Millis now);
  Route& route_to(const Peer& peer);

  IoLoop& loop_;
  WorkerCounters& counters_;
  const Network& shared_;
  StrandedLoans& stranded_;
  bool is_paused_ = false;
  Millis refused_until_ = 0;
  std::vector<Loan> loans_;
  std::vector<LoanId> vacant_;
  // Holds each loan's copied bytes. It is a mapping because that, unlike heap memory, may be freed while the
  // kernel still reads it: the kernel keeps the pages, and nothing can overwrite them.
  Mapping copies_{IoLoop::kMostLoans * kCopiedPerLoan};
  std::array<Route, 64> routes_;
};

}  // namespace ringcache::net
