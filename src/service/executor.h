#pragma once

#include "base/reply_buffer.h"
#include "observe/counters.h"
#include "observe/observers.h"
#include "protocol/reply.h"
#include "service/batch.h"
#include "service/flash_reads.h"
#include "service/predecessor.h"
#include "store/operations.h"
#include "store/store.h"

namespace ringcache::service {

// Runs one worker's keyed requests against the store, counts them and writes their replies. What a command
// means is in store/operations.h, and how it is spelt in protocol/; this translates between the two.
class Executor {
 public:
  // Unless a request is done, nothing has happened, and it is to be run again.
  enum class Result : uint8_t {
    kDone,
    kRetry,     // in a while: values in flight tie up the memory that it needs
    kDeferred,  // once the fetch that `take_fetch` returns is done
  };

  // One request at its turn. The reply buffer is not full.
  struct Call {
    const protocol::Request& request;
    uint64_t hash;
    int fd;
    ReplyBuffer& replies;
    const store::Hint& hint = store::kNoHint;
  };

  Executor(store::Store& store, const Clock& clock, observe::Observers& observers,
           observe::Counters& counters, size_t worker, Predecessor* predecessor, FlashReads* flash)
      : store_(store),
        clock_(clock),
        observers_(observers),
        insight_(observers.insight()),
        counters_(counters),
        worker_(worker),
        predecessor_(predecessor),
        flash_(flash),
        family_pace_(static_cast<uint32_t>(worker + 1)) {}

  // Call at each wake-up.
  void wake(Millis now) {
    now_ms_ = now;
    now_ = to_seconds(now);
    sizing_threshold_ = insight_.sizing().threshold();
    expects_chains_ = std::exchange(chains_met_, 0) >= 2;
  }
  // Whether the last wake-up met several values in blocks, so that this one likely will.
  bool expects_chains() const { return expects_chains_; }
  Seconds now() const { return now_; }

  Result run(const Call& call) {
    if (const auto result = ask_predecessor(call)) return *result;
    if (takes_sample(call)) [[unlikely]]
      return run_sampled(call, nullptr);
    return run_here(call);
  }

  // As `run` would, but faster, answers the plain gets of a batch from `first` on. It stops at `end`, when
  // the replies are full, or at any request that needs more than an optimistic read, and returns where.
  size_t run_plain_gets(const Batch& batch, size_t first, size_t end, ReplyBuffer& replies);

  // Empty if the request is to run here. `run` and `end_upload` ask by themselves.
  std::optional<Result> ask_predecessor(const Call& call, store::Upload* upload = nullptr) {
    if (predecessor_ == nullptr) [[likely]]
      return std::nullopt;
    return follow_predecessor(call, upload);
  }
  void drop_predecessor() { predecessor_ = nullptr; }

  // For the next request: the fetch that it has waited for, which is done unless it is overdue.
  void offer(const Fetch* fetched, bool is_overdue) {
    fetched_ = fetched;
    is_overdue_ = is_overdue;
  }
  // After kRetry: whether the request waits for a buffer to read flash into. It says so once.
  bool take_lack_of_buffer() { return std::exchange(lacks_buffer_, false); }
  bool waits_at_barrier() const { return fetch_ && fetch_->is_barrier(); }
  std::unique_ptr<Fetch> take_fetch() { return std::move(fetch_); }
  // The work of making room since this was last asked, in requests.
  int64_t take_effort() { return static_cast<int64_t>(std::exchange(effort_, 0)); }
  // The requests that it has answered with an error since this was last asked.
  uint64_t take_errors() { return std::exchange(errors_, 0); }

  // A Store whose value follows: `begin_upload`, `fill_upload`, and then `end_upload`. A failure of the first
  // two other than kBusy goes to `refuse`.
  store::Status begin_upload(const Call& call, store::Upload& upload);
  store::Status fill_upload(store::Upload& upload, std::string_view& bytes) {
    return upload.fill(bytes, effort_);
  }
  std::span<iovec> reserve_upload(store::Upload& upload, std::span<iovec> pieces, size_t unread) {
    return upload.reserve(pieces, unread, effort_);
  }
  Result end_upload(const Call& call, store::Upload& upload) {
    if (const auto result = ask_predecessor(call, &upload)) return *result;
    return takes_sample(call) ? run_sampled(call, &upload) : settle(call, write(call, {.upload = &upload}));
  }
  void refuse(const Call& call, store::Status why);
  // Answers any request that has waited too long: a read with a miss, and all else with an error.
  void give_up(const Call& call, store::Status why);

 private:
  // A value in the buffer of its fetch, or none.
  struct FlashValue {
    std::string_view bytes;
    const FlashReads::ValueFetch* fetch = nullptr;
  };

  std::optional<Result> follow_predecessor(const Call& call, store::Upload* upload);
  // A read of flash starts only once the shard's lock is released.
  Result settle(const Call& call, Result result) {
    return result == Result::kDeferred ? start_read(call) : result;
  }
  Result start_read(const Call& call);
  // These take the entry of a stub, leave it empty if the value is lost, and return nothing if the request
  // can go on. The first sets `value` if the request needs it, and the second puts that back into memory.
  std::optional<Result> take_from_flash(const Call& call, store::Entry& entry, FlashValue& value);
  std::optional<Result> bring_back(const Call& call, store::Entry& entry);
  void answer_without_value(const Call& call, store::Entry& entry);
  void recache(const Call& call, store::Entry& entry, const FlashValue& value);
  void answer_hit(const Call& call, store::Entry& entry, const protocol::Facts& facts, bool with_value,
                  const FlashValue& from_flash);

  Result run_here(const Call& call) {
    if (const auto* command = call.request.get_if<protocol::Store>())
      return settle(call, write(call, {.bytes = command->value}));
    return settle(call, run_other(call));
  }
  bool takes_sample(const Call& call) {
    return --until_sample_ == 0 || store::is_sampled(call.hash, sizing_threshold_);
  }
  Result run_sampled(const Call& call, store::Upload* upload);
  void take_sample(const protocol::Request& request, bool is_hit);
  void tell_sizing(const Call& call, bool is_hit, bool lacked_memory);

  // Answers a read with `write(read)`, which returns the reply's end. False, with nothing done, if the read
  // needs an Entry.
  template <typename WriteHit>
  bool answer_optimistically(const Call& call, const WriteHit& write);
  store::ReadResult get_hinted(const protocol::Request& request, uint64_t hash, const store::Hint& hint,
                               ReplyBuffer& replies);
  bool get_optimistically(const Call& call);
  Result get(const Call& call);
  Result run_other(const Call& call);
  Result write(const Call& call, const store::Value& value);
  // A get, a touch, or both at once.
  Result get_through_entry(const Call& call, std::optional<int64_t> new_exptime);
  Result meta_get_through_entry(const Call& call);
  Result meta_get(const Call& call);
  Result inspect(const Call& call);
  Result erase(const Call& call);
  Result adjust(const Call& call);

  store::Entry open(const Call& call) const {
    return store_.open({call.request.key, call.hash}, now_, call.hint);
  }
  Seconds server_time(int64_t exptime) const;
  std::optional<Seconds> server_time_if(std::optional<int64_t> exptime) const;
  // Of a MetaGet or an Adjust.
  template <typename Kind>
  std::optional<Seconds> expiry_if_created(const Kind& command) const {
    return command.touch_after_create ? server_time_if(command.new_exptime)
                                      : server_time_if(command.create_exptime);
  }
  int64_t ttl_asked(std::optional<int64_t> exptime) const;
  store::Write describe_write(const protocol::Request& request) const;
  void answer_miss(const Call& call, const store::Entry& entry, Counter& misses);
  void answer_outcome(const Call& call, store::Status status, const protocol::Facts& facts);
  void count_write(const Call& call, store::Status status, store::Band band);
  static observe::KeyEvent describe_event(observe::KeyEvent::Kind kind, const Call& call,
                                          const store::Entry& entry);
  void observe(observe::KeyEvent event, store::Status status);

  store::Store& store_;
  const Clock& clock_;
  observe::Observers& observers_;
  observe::Insight& insight_;
  observe::Counters& counters_;
  size_t worker_;
  // Either may be null. The predecessor is asked before each request, and flash only for a stub.
  Predecessor* predecessor_;
  FlashReads* flash_;
  const Fetch* fetched_ = nullptr;
  bool is_overdue_ = false;
  bool lacks_buffer_ = false;
  FlashReads::Wanted wanted_{};  // by the request that has just been deferred
  std::unique_ptr<Fetch> fetch_;
  uint64_t effort_ = 0;
  uint64_t errors_ = 0;
  Seconds now_ = 0;
  uint32_t until_sample_ = 1;
  uint64_t sizing_threshold_ = 0;
  uint32_t chains_met_ = 0;
  bool expects_chains_ = false;
  Millis now_ms_ = 0;
  // In requests. The two that count down do so only at a sample, by the `sample_gap_` that has passed.
  uint32_t sample_gap_ = 1;
  uint32_t until_hot_key_ = 1;
  uint32_t until_family_ = 1;
  uint32_t family_gap_ = 1;
  observe::FamilyPace family_pace_;
};

}  // namespace ringcache::service
