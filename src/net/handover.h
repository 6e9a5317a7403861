#pragma once

#include <cstdint>
#include <string>

#include "base/fd.h"

// The state of an open connection as one server hands it to the next, which may be a later release. So no
// field depends on how a release works inside, the numbers of the enumerators never change, and each default
// is right for a new connection.
namespace ringcache::net {

// Where a conversation stands at the first byte of its connection's `input`.
struct SessionState {
  enum class Framing : uint8_t {
    kUndecided = 0,  // as the endpoint says
    kLines = 1,      // text and meta
    kBinary = 2,
  };
  enum class Position : uint8_t {
    kRequest = 0,     // at the start of one
    kKeys = 1,        // before a further key, or the line end, of a text get
    kSwallowing = 2,  // `bytes_to_discard` bytes come before the next request
    kSkipping = 3,    // the rest of a line comes first, and may have at most `bytes_to_discard` bytes
  };

  Framing framing = Framing::kUndecided;
  Position position = Position::kRequest;
  uint32_t bytes_to_discard = 0;

  // These three describe the command whose keys are being read, and matter only with Position::kKeys.
  bool keys_with_cas = false;  // gets or gats
  bool keys_touch = false;     // gat or gats
  uint32_t keys_exptime = 0;   // as the client sent it, or UINT32_MAX for a negative one

  // This is also false if the server asks for no login.
  bool logged_in = false;
  // What a client that has yet to log in has used of its allowance.
  uint32_t login_refusals = 0;
  uint32_t login_replies = 0;
  uint32_t login_reply_bytes = 0;

  // Unless empty: the line, without its end, of a command whose reply is under way. It is run again before
  // any input, and is not acknowledged again.
  std::string running_command;
  uint64_t running_count = 0;  // what it has counted so far: the items that `delete_prefix` has deleted
};

struct DetachedConnection {
  enum class Stage : uint8_t {
    kPlain = 0,
    kBeforeTls = 1,  // `input` is the start of the client's handshake, if anything
    kClosing = 2,    // `output` is sent as it is, all input is discarded, and then it is closed
  };

  Fd socket;              // non-blocking, and close-on-exec
  uint16_t endpoint = 0;  // an index into the endpoints of the server that has it
  Stage stage = Stage::kPlain;
  std::string input{};         // received and not yet served
  std::string output{};        // to be sent before any other reply
  bool discards_line = false;  // all up to the next line feed is dropped before the session sees it
  uint64_t idle_milliseconds = 0;
  SessionState session{};       // with kPlain
  uint32_t count_of_loans = 0;  // the sends with MSG_ZEROCOPY that the kernel has numbered
};

}  // namespace ringcache::net
