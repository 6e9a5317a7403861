#pragma once

#include <cstdint>
#include <string_view>

#include "load/workload/workload.h"

namespace ringcache::load {

// The head of a reply: all of it but a value's bytes.
struct Reply {
  enum class Kind {
    kIncomplete,  // more bytes are needed
    kValue,
    kNotFound,
    kEnd,      // of a list of gets
    kDone,     // stored or deleted
    kRefused,  // an error after which the stream is still in step
    kGarbled,  // anything after which it may not be
  };

  Kind kind = Kind::kIncomplete;
  size_t head_size = 0;
  std::string_view text;  // a value's key, if the reply names it, or else the server's words
  uint32_t flags = 0;
  size_t value_size = 0;
};

// Parses the head at the start of `input`. The result is never kIncomplete once the input is longer than
// client::kLongestLine, which bounds what a caller must buffer.
Reply parse_reply(Protocol protocol, std::string_view input);

}  // namespace ringcache::load
