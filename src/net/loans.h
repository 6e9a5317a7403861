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
// Invariant: no pin of a loan is released before its notice. If none will come, the pins are abandoned.
class Loans {
 public:
  // Whether the caller must time a send and report that to `note_time`, so that loans and copies can be
  // compared.
  enum class Timing : uint8_t { kNone, kWanted };

  Loans(const Network& shared, IoLoop& loop, WorkerCounters& counters);
  Loans(const Loans&) = delete;
  Loans& operator=(const Loans&) = delete;
  ~Loans() { abandon_all(); }

  bool empty() const { return vacant_.size() == loans_.size(); }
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

  // The connection is being closed. True if it has loans, which stay.
  bool forget_connection(SlotId slot);
  // Returns an open connection with a loan that was made before `time`, if there is one.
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
