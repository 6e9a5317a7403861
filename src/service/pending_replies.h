#pragma once

#include <deque>

#include "protocol/parser.h"
#include "service/call.h"
#include "store/store.h"

namespace ringcache::service {

// The end of one connection's queue of replies: those that wait for a fetch. It exists only while there are
// any. Requests always run in their order, so they stay in the input, and only their fetches start early. So
// no reply is ever held out of order, and a later command on the same key waits its turn.
//
// Invariant: the entries are in the order of their requests, none of which has run.
class PendingReplies {
 public:
  enum class Wait { kOver, kGoesOn, kTimedOut };

  PendingReplies(Source& source, const char* input) : source_(source), input_(input) {}

  bool empty() const { return entries_.empty(); }
  // There must be an entry.
  const Fetch& first_fetch() const { return *entries_.front().fetch; }

  // The input may move between turns. Call these with its start, before and after each.
  void attach(const char* input) { input_ = input; }
  void detach(const char* input) { position_ = position_of(input); }

  // These take the request whose turn it is, by where it starts in the input.
  Wait wait_of(const char* request, Millis now) const;
  // Empty if it has no fetch. Its wait must not go on.
  std::optional<Awaited> awaited_by(const char* request, Millis now) const {
    if (!is_first(request)) return std::nullopt;
    return Awaited{*entries_.front().fetch, wait_of(request, now) == Wait::kTimedOut};
  }
  void defer(const char* request, std::unique_ptr<Fetch> fetch, Millis now);
  void remove(const char* request);

  // Starts the fetches of the requests behind the first, which is the next that `parser` takes off `input`.
  // Asks for a turn when the first is done, and returns the work, in requests.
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
  size_t bytes_ = 0;  // of their fetches
  const char* input_;
  uint64_t position_ = 0;  // of `input_`
  // The first request that has not been looked at, and the parser as it is before that.
  uint64_t ahead_ = 0;
  protocol::Parser parser_ahead_;
};

}  // namespace ringcache::service
