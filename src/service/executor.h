#pragma once

#include "base/reply_buffer.h"
#include "observe/counters.h"
#include "observe/observers.h"
#include "protocol/reply.h"
#include "store/operations.h"
#include "store/store.h"

namespace ringcache::service {

// Runs one worker's keyed requests against the store, counts them and writes their replies. What a command
// means is in store/operations.h, and how it is spelt in protocol/; this translates between the two.
class Executor {
 public:
  // One request at its turn. The reply buffer is not full.
  struct Call {
    const protocol::Request& request;
    uint64_t hash;
    int fd;
    ReplyBuffer& replies;
    store::Hint hint{};
  };

  Executor(store::Store& store, const Clock& clock, observe::Observers& observers,
           observe::Counters& counters, size_t worker)
      : store_(store), clock_(clock), observers_(observers), counters_(counters), worker_(worker) {}

  void set_time(Seconds now) { now_ = now; }
  Seconds now() const { return now_; }

  // False if the request must wait for memory, in which case nothing has happened.
  bool run(const Call& call) {
    const protocol::Request& request = call.request;
    sample(request);
    const bool is_plain_get = request.is<protocol::Get>() && !request.as<protocol::Get>().new_exptime;
    return is_plain_get ? get(call) : run_other(call);
  }

  // The work of making room since this was last asked, in requests.
  int64_t take_effort() { return static_cast<int64_t>(std::exchange(effort_, 0)); }

  // A Store whose value follows: `begin_upload`, `fill_upload`, and then `write`. A failure of the first two
  // other than kBusy goes to `refuse`.
  store::Status begin_upload(const Call& call, store::Upload& upload);
  store::Status fill_upload(store::Upload& upload, std::string_view& bytes) {
    return upload.fill(bytes, effort_);
  }
  std::span<iovec> reserve_upload(store::Upload& upload, std::span<iovec> pieces) {
    return upload.reserve(pieces, effort_);
  }
  bool write(const Call& call, const store::Value& value);
  void refuse(const Call& call, store::Status why);
  // Answers any request that has waited too long for memory: a read with a miss, and all else with an error.
  void give_up(const Call& call);

 private:
  void sample(const protocol::Request& request) {
    if (--until_sample_ == 0) [[unlikely]] {
      until_sample_ = observers_.sample(worker_, request.key);
    }
  }
  // Answers a read with `write(read)`, which returns the reply's end. False, with nothing done, if the read
  // needs an Entry.
  template <typename WriteHit>
  bool answer_optimistically(const Call& call, const WriteHit& write);
  bool get(const Call& call);
  bool run_other(const Call& call);
  // A get, a touch, or both at once.
  bool get_through_entry(const Call& call, std::optional<int64_t> new_exptime);
  bool meta_get_through_entry(const Call& call);
  bool meta_get(const Call& call);
  bool inspect(const Call& call);
  bool erase(const Call& call);
  bool adjust(const Call& call);

  store::Entry open(const Call& call) const { return store_.open({call.request.key, call.hash}, now_); }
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
  observe::Counters& counters_;
  size_t worker_;
  uint64_t effort_ = 0;
  Seconds now_ = 0;
  uint32_t until_sample_ = 1;
};

}  // namespace ringcache::service
