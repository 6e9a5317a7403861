#pragma once

#include "observe/recorder.h"
#include "protocol/reply.h"
#include "service/call.h"
#include "service/expiry.h"
#include "service/flash_reads.h"
#include "store/operations.h"
#include "store/packing/unpacker.h"
#include "store/store.h"

// The commands that have a key. store/operations.h defines what each does, and protocol/ how it is written.
// These functions translate between the two. Each writes its reply, and returns with no shard locked.
namespace ringcache::service {

// The cache as one worker's commands see it during one wake-up.
struct CacheView {
  store::Entry open(const Call& call) const {
    return store.open({call.request.key, call.hash}, now, call.hint);
  }
  Seconds server_time(int64_t exptime) const { return to_server_time(exptime, now, clock); }
  std::optional<Seconds> server_time_if(std::optional<int64_t> exptime) const {
    return exptime ? std::optional(server_time(*exptime)) : std::nullopt;
  }
  int64_t ttl_asked(std::optional<int64_t> exptime) const {
    return exptime ? store::time_to_live(server_time(*exptime), now) : -1;
  }
  // Returns the expiry time of the item that a MetaGet or an Adjust creates if it misses, or nothing if it
  // creates none.
  template <typename Kind>
  std::optional<Seconds> expiry_if_created(const Kind& command) const {
    return server_time_if(command.touch_after_create ? command.new_exptime : command.create_exptime);
  }

  store::Store& store;
  const Clock& clock;
  store::Unpacker& unpacker;
  FlashReads* flash;     // null without a tier, and then no item is a stub
  uint32_t& chains_met;  // counts the values in blocks that are read or stored
  Seconds now = 0;
};

// The result of one try at a command. Unless `end` is kDone, the command has had no effect and no reply is
// written.
struct Attempt {
  enum class End : uint8_t { kDone, kNeedsMemory, kNeedsFlashRead };

  End end = End::kDone;
  bool met_chain = false;           // whether it has read or stored a value in blocks
  uint64_t effort = 0;              // as in Result
  observe::RequestOutcome outcome;  // with kDone
  FlashReads::Wanted wanted{};      // with kNeedsFlashRead
};

inline observe::RequestOutcome outcome_of(const store::Entry& entry, store::Status status) {
  if (!entry) return {.status = status, .miss = entry.miss()};
  return {
      .status = status, .band = band_of(entry.item()), .size = entry->value_size(), .expiry = entry->expiry};
}

// Returns the plain value of a packed item, which stays valid until the unpacker is next used. If the value
// is damaged, this removes the item and leaves `entry` empty.
inline std::string_view unpack(const CacheView& cache, store::Entry& entry) {
  const std::optional<std::string_view> value = cache.unpacker.unpack(entry.view());
  if (!value) entry.remove(store::Removal::kEvicted);
  return value.value_or("");
}

// The commands that read, in read_commands.cc.

// Answers a plain Get or MetaGet whose hint leads to a hit, and sets `band` to the item's band. If the result
// is not kHit, nothing has been done.
template <typename Kind>
store::ReadResult get_hinted(const protocol::Request& request, uint64_t hash, const store::Hint& hint,
                             Seconds now, ReplyBuffer& replies, store::Band& band);
// Answers a plain Get or MetaGet without opening an Entry, and records its outcome. Returns false, with
// nothing done, if the request needs `get_or_touch` or `meta_get`.
template <typename Kind>
bool get_without_lock(const CacheView& cache, const Call& call, observe::Recorder& recorder);
// These run a Get or a Touch, a MetaGet, and an Inspect, under the lock of the key's shard.
Attempt get_or_touch(const CacheView& cache, const Call& call);
Attempt meta_get(const CacheView& cache, const Call& call);
Attempt inspect(const CacheView& cache, const Call& call);
// Answers a Get or a MetaGet with a miss, though its item may exist.
observe::RequestOutcome give_up_read(const Call& call);

// The commands that change an item, in write_commands.cc.

Attempt write(const CacheView& cache, const Call& call);
Attempt erase(const CacheView& cache, const Call& call);
Attempt adjust(const CacheView& cache, const Call& call);
// Answers a Store with an error. If `refusal_removes` is true for the request, this also removes the key's
// old value, as memcached does.
observe::RequestOutcome refuse_write(const CacheView& cache, const Call& call, store::Status why);
bool refusal_removes(const CacheView& cache, const protocol::Request& request);
// Answers any request with an error, and leaves its item alone.
observe::RequestOutcome give_up_with_error(const Call& call, store::Status why);

}  // namespace ringcache::service
