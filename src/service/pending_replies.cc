#include "service/pending_replies.h"

namespace ringcache::service {
namespace {

// The limits on one connection's fetches. Once either is reached, those of later requests start only as
// earlier ones end.
constexpr size_t kMostFetches = 128;
constexpr size_t kMostFetchedBytes = 2 * kMiB;
constexpr int64_t kMostLookedAtOnce = 256;
// A fetched value may be out of date at its request's turn, and is then fetched again. After this many
// fetches the request counts as timed out.
constexpr unsigned kMostAttempts = 16;

// Whether fetches may be started for the requests after this one. Any other kind of request may change what
// later ones mean, or where they start.
bool may_look_past(const protocol::Request& request) {
  const auto* store = request.get_if<protocol::Store>();
  return store ? !store->value_follows()
               : request.has_key() || request.is<protocol::EndOfKeys, protocol::Noop>();
}

}  // namespace

PendingReplies::Wait PendingReplies::wait_of(const char* request, Millis now) const {
  if (!is_first(request)) return Wait::kOver;
  if (entries_.front().attempts > kMostAttempts) return Wait::kTimedOut;
  if (entries_.front().fetch->is_done()) return Wait::kOver;
  return now < entries_.front().deadline ? Wait::kGoesOn : Wait::kTimedOut;
}

void PendingReplies::defer(const char* request, std::unique_ptr<Fetch> fetch, Millis now) {
  const unsigned attempts = is_first(request) ? entries_.front().attempts + 1 : 1;
  remove(request);
  const Millis deadline = now + fetch->timeout();
  entries_.push_front({position_of(request), deadline, std::move(fetch), attempts});
  bytes_ += entries_.front().fetch->bytes();
}

void PendingReplies::remove(const char* request) {
  if (!is_first(request)) return;
  bytes_ -= entries_.front().fetch->bytes();
  entries_.pop_front();
}

int64_t PendingReplies::await_first(const protocol::Parser& parser, std::string_view input,
                                    const store::Store& store, Millis now, net::Waker waker) {
  assert(is_first(input.data()));
  entries_.front().fetch->wake_when_done(waker);
  protocol::Request request;
  protocol::KeyBuffer key_buffer;
  if (ahead_ <= position_of(input.data())) {
    parser_ahead_ = parser;
    parser_ahead_.next(input, request, key_buffer);
    ahead_ = position_of(input.data());
  } else {
    input.remove_prefix(ahead_ - position_of(input.data()));
  }
  int64_t work = 0;
  for (; work < kMostLookedAtOnce && entries_.size() < kMostFetches && bytes_ < kMostFetchedBytes; ++work) {
    if (entries_.back().fetch->is_barrier()) break;
    protocol::Parser next = parser_ahead_;
    if (!next.next(input, request, key_buffer) || !may_look_past(request)) break;
    if (auto fetch = request.has_key() ? source_.start(request, store.key(request.key).hash) : nullptr) {
      const Millis deadline = now + fetch->timeout();
      entries_.push_back({ahead_, deadline, std::move(fetch)});
      bytes_ += entries_.back().fetch->bytes();
    }
    parser_ahead_ = next;
    ahead_ = position_of(input.data());
  }
  return work;
}

}  // namespace ringcache::service
