// Walks the whole table of next_state.
#include "net/connection_state.h"

#include <doctest/doctest.h>

#include <set>

namespace ringcache::net {
namespace {

using enum ConnectionState;

template <typename Visit>
void for_each_transition(const Visit& visit) {
  using enum Trigger;
  using enum Progress;
  for (const ConnectionState state : {kReading, kReady, kSending, kBlocked, kWaiting})
    for (const Trigger trigger : {kTurnEnded, kSentWhole, kSentShort, kSendFailed, kWritable})
      for (const Progress session : {kNeedsInput, kHasMore, kNeedsMemory, kDeferred, kAwaitsNews, kFinished})
        for (const Input input : {Input::kOpen, Input::kEnded, Input::kFailed})
          for (const int bits : {0, 1, 2, 3}) {
            const Situation situation{session, input, (bits & 1) != 0, (bits & 2) != 0};
            // Output goes only through a send, and kWritable changes nothing else.
            if (!situation.has_output && (state == kBlocked || trigger == kSentShort)) continue;
            if (trigger == kWritable && !is_consistent(state, situation)) continue;
            if (can_happen(state, trigger))
              visit(state, trigger, situation, next_state(state, trigger, situation));
          }
}

TEST_CASE("connection states: every transition keeps the invariants, and every state is reached") {
  std::set<ConnectionState> reached;
  for_each_transition([&](ConnectionState, Trigger, const Situation& situation, ConnectionState next) {
    CHECK(is_consistent(next, situation));
    reached.insert(next);
  });
  CHECK(reached.size() == 6);
}

TEST_CASE("connection states: only a failure closes a connection that is owed a reply") {
  for_each_transition([](ConnectionState, Trigger trigger, const Situation& situation, ConnectionState next) {
    const bool failed = trigger == Trigger::kSendFailed || situation.input == Input::kFailed;
    if (next != kClosed || failed) return;
    CHECK(!situation.has_output);
    CHECK(situation.session != Progress::kHasMore);
    CHECK(situation.session != Progress::kNeedsMemory);
    CHECK(situation.session != Progress::kDeferred);
    CHECK((situation.session == Progress::kFinished || !situation.has_unseen_input));
  });
}

TEST_CASE("connection states: a blocked connection sends again only once its socket is writable") {
  for_each_transition([](ConnectionState state, Trigger trigger, const Situation&, ConnectionState next) {
    if (state == kBlocked && next != kClosed)
      CHECK(next == (trigger == Trigger::kWritable ? kReady : kBlocked));
  });
}

}  // namespace
}  // namespace ringcache::net
