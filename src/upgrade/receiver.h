#pragma once

#include "flash/region_log.h"
#include "takeover/switch_state.h"
#include "upgrade/channel.h"

namespace ringcache::takeover {

// The new process's part in an upgrade: orders the keys that requests wait for, and with them a stream of the
// other items, and imports them on a thread of its own.
//
// Invariant: a job ends only once all deliveries up to its own are imported. The donor sends each item once,
// so a key that it no longer has is then here already.
class Receiver {
 public:
  // `flash` is null unless it holds the values of the donor's stubs.
  Receiver(SwitchState& shared, Fd socket, const flash::RegionLog* flash, int interrupt);

  // Before anything is served. It ends the takeover if the donor fails.
  void greet();
  // Returns when the takeover has ended, or the queue is closed.
  void run();

 private:
  void receive_all();
  // Returns whether it has asked for the stream. Without that or a job, it sends nothing.
  bool order(Nanos now);
  // Returns whether the donor has more.
  bool receive_order();
  void import(std::string_view records);
  void end(Problem problem, std::string_view cause = {});

  SwitchState& shared_;
  JobQueue& queue_;
  Channel channel_;
  const flash::RegionLog* flash_;
  const int64_t offset_;
  const Millis began_at_;
  uint64_t budget_ = 0;
  std::string unsent_reserves_;  // for the first order
  uint64_t most_resident_ = 0;   // of both processes
  uint64_t donor_resident_ = 0;
  Nanos last_jobs_at_ = 0;
  Nanos next_stream_at_ = 0;
  Jobs ordered_;
  std::vector<std::pair<snapshot::Record, uint64_t>> records_;
};

}  // namespace ringcache::takeover
