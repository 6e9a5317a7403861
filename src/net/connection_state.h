#pragma once

#include <cassert>
#include <cstdint>

#include "net/session.h"

// A connection's state machine, as one function of plain values.
//
//             bytes              replies              sent whole
//   kReading -------> kReady -------------> kSending ------------> kReading, kReady or kWaiting
//                       ^                       | sent short
//                       +------ kBlocked <------+
//                         writable
namespace ringcache::net {

enum class ConnectionState : uint8_t {
  kReading,  // waits for the peer's bytes
  kReady,    // wants a turn
  kSending,  // has a Send under way
  kBlocked,  // waits for the peer to read
  kWaiting,  // for memory, for news, or for a pending reply
  kClosed,
};

enum class Trigger : uint8_t {
  // Bytes may arrive at any time, so a turn may come in any state but kSending and kClosed.
  kTurnEnded,
  kSentWhole,
  kSentShort,
  kSendFailed,
  kWritable,
};

// The peer's direction of the socket.
enum class Input : uint8_t { kOpen, kEnded, kFailed };

// The facts, besides the state and the trigger, on which the next state depends.
struct Situation {
  Progress session = Progress::kNeedsInput;
  Input input = Input::kOpen;
  bool has_unseen_input = false;  // bytes that the session has not been offered
  bool has_output = false;

  // Whether the conversation is over, once the output is sent.
  constexpr bool is_over() const {
    const bool only_input_can_help = session == Progress::kNeedsInput || session == Progress::kAwaitsNews;
    return session == Progress::kFinished ||
           (only_input_can_help && input != Input::kOpen && !has_unseen_input);
  }
  constexpr bool has_work() const {
    return session == Progress::kHasMore || (has_unseen_input && session != Progress::kNeedsMemory);
  }
};

// Invariants: a connection that sends or is blocked has output, and one that sleeps has nothing to do.
constexpr bool is_consistent(ConnectionState state, const Situation& situation) {
  using enum ConnectionState;
  if (state == kSending || state == kBlocked) return situation.has_output;
  if (state == kReady || state == kClosed) return true;
  return !situation.has_output && !situation.has_work() && !situation.is_over() &&
         (state == kReading) == (situation.session == Progress::kNeedsInput);
}

constexpr bool can_happen(ConnectionState state, Trigger trigger) {
  using enum ConnectionState;
  const bool ends_send = trigger != Trigger::kTurnEnded && trigger != Trigger::kWritable;
  return state != kClosed && ends_send == (state == kSending);
}

constexpr ConnectionState next_state(ConnectionState state, Trigger trigger, const Situation& situation) {
  using enum ConnectionState;
  assert(can_happen(state, trigger));
  const ConnectionState asleep = situation.session == Progress::kNeedsInput ? kReading : kWaiting;
  switch (trigger) {
    case Trigger::kTurnEnded:
      if (situation.input == Input::kFailed) return kClosed;
      if (state == kBlocked) return kBlocked;
      if (situation.has_output) return kSending;
      if (situation.is_over()) return kClosed;
      return situation.has_work() ? kReady : asleep;
    // Any further output, and the closing, are left to another turn, which kReady asks for at once.
    case Trigger::kSentWhole:
      return situation.has_output || situation.is_over() || situation.has_work() ? kReady : asleep;
    case Trigger::kSentShort: return kBlocked;
    case Trigger::kSendFailed: return kClosed;
    case Trigger::kWritable: break;
  }
  return state == kBlocked ? kReady : state;
}

}  // namespace ringcache::net
