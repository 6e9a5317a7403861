#pragma once

#include <deque>

#include "protocol/parser.h"
#include "service/call.h"
#include "store/store.h"

namespace ringcache::service {

// The fetches that one connection's requests are waiting for. A session has this object only while there are
// any. Requests always run in their order, so they stay in the input, and only their fetches start early. No
// reply therefore has to be held back, and no command can overtake an earlier one on its key.
//
// Invariant: the entries are in the order of their requests, none of which has run.
class PendingReplies {
 public:
  enum class Wait { kOver, kGoesOn, kTimedOut };

  PendingReplies(Source& source, const char* input) : source_(source), input_(input) {}

  bool empty() const { return entries_.empty(); }
  // The queue must not be empty.
  const Fetch& first_fetch() const { return *entries_.front().fetch; }

  // Requests are identified by their addresses, and the input may move between turns. So call `attach` with
  // the start of the input before each turn, and `detach` with the start of what is left after it.
  void attach(const char* input) { input_ = input; }
  void detach(const char* input) { position_ = position_of(input); }

  // In the next four functions, `request` is the address in the input of the request whose turn it is.
  // `wait_of` tells whether that request must go on waiting. The result is kOver if it has no fetch.
  Wait wait_of(const char* request, Millis now) const;
  // Returns the request's fetch, or nothing if it has none. `wait_of` must not be kGoesOn.
  std::optional<Awaited> awaited_by(const char* request, Millis now) const {
    if (!is_first(request)) return std::nullopt;
    return Awaited{*entries_.front().fetch, wait_of(request, now) == Wait::kTimedOut};
  }
  // Makes the request wait for `fetch`, in place of any earlier fetch of its own.
  void defer(const char* request, std::unique_ptr<Fetch> fetch, Millis now);
  void remove(const char* request);

  // Has `waker` called when the first fetch is done, and starts the fetches of later requests. The first
  // fetch must belong to the next request that `parser` finds in `input`. Returns the work, measured in plain
  // requests.
  int64_t await_first(const protocol::Parser& parser, std::string_view input, const store::Store& store,
                      Millis now, net::Waker waker);

 private:
  struct Entry {
    uint64_t position;  // of its request among all of the connection's bytes
    Millis deadline;
    std::unique_ptr<Fetch> fetch;
    unsigned attempts = 1;
  };

  uint64_t position_of(const char* at) const { return position_ + (at - input_); }
  bool is_first(const char* request) const {
    assert(empty() || entries_.front().position >= position_of(request));
    return !empty() && entries_.front().position == position_of(request);
  }

  Source& source_;
  std::deque<Entry> entries_;
  size_t bytes_ = 0;  // the memory that all fetches hold
  const char* input_;
  uint64_t position_ = 0;  // of `input_` among all of the connection's bytes
  // The position of the first request that `await_first` has not examined, and the parser's state at that
  // position.
  uint64_t ahead_ = 0;
  protocol::Parser parser_ahead_;
};

}  // namespace ringcache::service
