#include "protocol/exchange.h"

#include <doctest/doctest.h>

#include <vector>

#include "base/escape.h"
#include "protocol/errors.h"
#include "protocol/reply.h"

namespace ringcache::protocol {
namespace {

constexpr uint64_t kCas = 2;
// Longer inputs are split only near their ends, and at a stride.
constexpr size_t kEverySplit = 300;

Outcome outcome_of(const Request& request) {
  const bool found = request.key == "hit";
  if (request.has_cas && found && request.cas != kCas) return Outcome::kExists;
  if (request.op != Op::kStore || request.has_cas) return found ? Outcome::kOk : Outcome::kNotFound;
  const bool stores = request.mode == StoreMode::kSet || found != (request.mode == StoreMode::kAdd);
  return stores ? Outcome::kOk : Outcome::kNotStored;
}

char* write_reply(char* out, const Request& request) {
  if (!has_key(request.op)) return write_fixed_reply(out, request);
  if (request.op == Op::kStore || request.op == Op::kDelete || request.op == Op::kAdjust) {
    const Outcome outcome = outcome_of(request);
    const uint64_t cas = outcome == Outcome::kOk && request.op != Op::kDelete ? kCas + 1 : 0;
    const uint64_t number = request.down ? 41 - request.delta : 41 + request.delta;
    return write_outcome(out, request, outcome, {.size = request.value_size, .cas = cas, .number = number});
  }
  if (request.key != "hit") return write_miss(out, request);
  const int64_t ttl = request.has_exptime ? request.exptime : -1;
  out = write_hit_head(out, request, {.flags = 5, .size = 2, .cas = kCas, .ttl_touched = ttl},
                       request.with_value);
  return write_hit_tail(put(out, request.with_value ? "41" : ""), request, request.with_value);
}

std::string replies_to(std::string_view input, size_t first, size_t later) {
  std::string replies;
  parse_in_pieces(input, first, later, [&](const Request& request) {
    std::array<char, kLongestReplyHead> reply;
    char* out = reply.data();
    replies.append(out, request.op == Op::kCommand ? write_line(out, request, kUnknownCommand)
                                                   : write_reply(out, request));
    const bool closes =
        request.op == Op::kAbort || request.op == Op::kQuit || (request.op == Op::kError && request.last);
    if (closes) replies += kClosed;
    return !closes;
  });
  return replies;
}

}  // namespace

void parse_in_pieces(std::string_view input, size_t first, size_t later,
                     const std::function<bool(const Request&)>& take) {
  Parser parser;
  KeyBuffer key_buffer;
  Request request;
  size_t taken = 0;
  for (size_t arrived = first; arrived < input.size() + later; arrived += later) {
    // Of the exact size, so that ASan sees a read past the end.
    const std::string_view due = input.substr(taken, arrived - taken);
    const std::vector<char> held(due.begin(), due.end());
    std::string_view rest(held.data(), held.size());
    while (parser.next(rest, request, key_buffer)) {
      if (!take(request)) return;
    }
    if (rest.size() > Parser::kLongestWait) FAIL("the parser waits for too much");
    taken += held.size() - rest.size();
  }
}

void check_exchanges(std::initializer_list<Exchange> exchanges) {
  for (const auto& [requests, replies] : exchanges) {
    const size_t size = requests.size();
    std::string got = replies_to(requests, 1, 1);
    size_t split = 0;
    while (got == replies && split < size) {
      split += split < kEverySplit || size - split < kEverySplit ? 1 : kEverySplit - 1;
      got = replies_to(requests, split, size);
    }
    const std::string place = printable(requests.substr(0, 80)) + ", split at " + std::to_string(split);
    INFO(place);
    CHECK(printable(got) == printable(replies));
  }
}

}  // namespace ringcache::protocol
