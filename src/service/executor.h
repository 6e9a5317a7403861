#pragma once

#include "observe/recorder.h"
#include "service/batch.h"
#include "service/commands.h"

namespace ringcache::service {

// Runs one worker's keyed requests against the store. It picks each one's command, and afterwards records the
// outcome or starts the read of flash that the command needs. It keeps nothing of a call.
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
  // As `run` would, but faster, answers the plain gets of a batch from `first` on. It stops at `end`, when
  // the replies are full, or at any request that is of another kind than the first or needs more than an
  // optimistic read, and returns where.
  size_t run_plain_gets(const Batch& batch, size_t first, size_t end, int fd, ReplyBuffer& replies);
  // Answers a request that cannot be run, or has waited too long: a read with a miss, and all else with an
  // error. The result is always done.
  Result give_up(const Call& call, store::Status why);

 private:
  // `Kind` is Get or MetaGet.
  template <typename Kind>
  [[gnu::noinline, gnu::flatten]] size_t run_plain(const Batch& batch, size_t first, size_t end, int fd,
                                                   ReplyBuffer& replies);
  Result run_write(const Call& call);
  Result run_other(const Call& call);
  Result run_through_entry(const Call& call);
  // False, with nothing done, if the get needs a lock.
  template <typename Kind>
  [[gnu::noinline, gnu::flatten]] bool run_get_without_lock(const Call& call);
  // `Kind` is as in Recorder::record.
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
