#pragma once

#include "observe/recorder.h"
#include "service/batch.h"
#include "service/commands.h"

namespace ringcache::service {

// Runs one worker's requests that have a key against the store. It picks the command for each, and afterwards
// records the outcome or starts the read of flash that the command needs. It keeps no state from one call to
// the next, so an exception leaves nothing behind.
class Executor {
 public:
  // `flash` is null if there is no tier.
  Executor(store::Store& store, const Clock& clock, const observe::Recorder& recorder, FlashReads* flash)
      : unpacker_(store.packing()),
        cache_{store, clock, unpacker_, flash, chains_met_},
        recorder_(recorder) {}

  // Call at each wake-up.
  void wake(Millis now) {
    cache_.now = to_seconds(now);
    recorder_.wake(now);
    expects_chains_ = std::exchange(chains_met_, 0) >= 2;
  }
  const CacheView& cache() const { return cache_; }
  observe::Recorder& recorder() { return recorder_; }
  // Whether the last wake-up met several values in blocks, so that this one likely will.
  bool expects_chains() const { return expects_chains_; }

  Result run(const Call& call) {
    return call.request.is<protocol::Store>() ? run_write(call) : run_other(call);
  }
  // Answers a series of plain gets from index `first` of the batch, as `run` would but faster. Returns the
  // index of the first request that it has not answered. It stops at `end`, when the replies are full, at a
  // request of another kind than the first, and at one that needs more than an optimistic read.
  size_t run_plain_gets(const Batch& batch, size_t first, size_t end, int fd, ReplyBuffer& replies);
  // Answers a request that cannot be run, or has waited too long. A read gets a miss, and any other request
  // an error. The result's status is always kDone.
  Result give_up(const Call& call, store::Status why);

 private:
  // `Kind` is Get or MetaGet.
  template <typename Kind>
  [[gnu::noinline, gnu::flatten]] size_t run_plain(const Batch& batch, size_t first, size_t end, int fd,
                                                   ReplyBuffer& replies);
  Result run_write(const Call& call);
  Result run_other(const Call& call);
  Result run_through_entry(const Call& call);
  // Returns false, with nothing done, if the get needs a lock.
  template <typename Kind>
  [[gnu::noinline, gnu::flatten]] bool run_get_without_lock(const Call& call);
  // Turns an Attempt into a Result, and records the outcome if there is one. `Kind` is the request's kind if
  // the caller knows it, as in Recorder::record.
  template <typename Kind = void>
  Result finish(const Call& call, const Attempt& attempt);
  Result start_flash_read(const Call& call, FlashReads::Wanted wanted);

  store::Unpacker unpacker_;
  uint32_t chains_met_ = 0;
  CacheView cache_;
  observe::Recorder recorder_;
  bool expects_chains_ = false;
};

}  // namespace ringcache::service
