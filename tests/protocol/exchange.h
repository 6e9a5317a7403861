#pragma once

#include <functional>
#include <initializer_list>
#include <string>

#include "protocol/parser.h"

namespace ringcache::protocol {

inline const std::string kClosed = "<closed>";
inline const std::string kLongest(250, 'k');
inline const std::string kTooLong(251, 'k');

// Calls `take` with the requests in `input`, which arrives in pieces of these sizes, and then in pieces of
// the last. It stops when `take` returns false.
void parse_in_pieces(std::string_view input, size_t first, size_t later,
                     const std::function<bool(const Request&)>& take);

struct Exchange {
  std::string requests;
  std::string replies;  // and kClosed, if the connection then is
};

// Checks each exchange whole, at every split and byte by byte, through the parser and the reply writers. The
// cache never changes. It has one item, "hit": the value 41 with the flags 5 and the CAS number 2, never read
// before. A write would get the CAS number 3.
void check_exchanges(std::initializer_list<Exchange> exchanges);

}  // namespace ringcache::protocol
