#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "base/clock.h"
#include "base/fd.h"
#include "base/pin.h"

namespace ringcache::net {

// The zero-copy sends whose worker has ended before their notices came, as in an upgrade while a link is
// down. The notices are lost with that worker's loop. If the upgrade fails and this program goes on serving,
// the next worker asks the sockets instead whether the kernel still needs the bytes, so that the values do
// not stay pinned for good. One thread at a time may use it.
class StrandedLoans {
 public:
  // After a connection has ended, packets that were queued for its device may still go out for this long.
  static constexpr Millis kLifeOfQueuedPackets = 5000;

  StrandedLoans() = default;
  StrandedLoans(const StrandedLoans&) = delete;
  StrandedLoans& operator=(const StrandedLoans&) = delete;
  // Abandons the pins that are left.
  ~StrandedLoans();

  bool empty() const { return loans_.empty(); }

  // Keeps the pins until the peer has acknowledged all that has been written to the socket so far. Pins whose
  // owners end with the worker are abandoned. All are if the socket is null or cannot tell, or if memory is
  // short.
  void add(const std::shared_ptr<std::vector<Pin>>& pins, const std::shared_ptr<Fd>& socket) noexcept;
  // Releases the pins that the kernel no longer needs. At least `elapsed` must have passed since the last
  // call. A connection whose peer has acknowledged nothing for `longest_silence` is reset, unless that is 0.
  // Returns how many it has reset.
  size_t review(Millis elapsed, Millis longest_silence);

 private:
  struct Loan {
    std::shared_ptr<std::vector<Pin>> pins;
    std::shared_ptr<Fd> socket;
    uint64_t end = 0;           // the count of acknowledged bytes at which the loan is over
    uint64_t acknowledged = 0;  // at the last review
    Millis silent_for = 0;
    Millis ended_for = 0;
  };

  std::vector<Loan> loans_;
};

}  // namespace ringcache::net
