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

Outcome outcome_of(const Request& request, std::optional<uint64_t> expected_cas) {
  if (request.key != "hit") return Outcome::kNotFound;
  return expected_cas.value_or(kCas) == kCas ? Outcome::kOk : Outcome::kExists;
}

char* write_change(char* out, const Request& request, Outcome outcome, Facts facts) {
  if (outcome == Outcome::kOk) facts.cas = kCas + 1;
  return write_outcome(out, request, outcome, facts);
}

char* write_store(char* out, const Request& request, const Store& store) {
  Outcome outcome = outcome_of(request, store.expected_cas);
  if (!store.expected_cas) {
    const bool stores =
        store.mode == StoreMode::kSet || (request.key == "hit") != (store.mode == StoreMode::kAdd);
    outcome = stores ? Outcome::kOk : Outcome::kNotStored;
  }
  return write_change(out, request, outcome, {.size = store.value_size});
}

char* write_reply(char* out, const Request& request) {
  if (!request.has_key()) return write_fixed_reply(out, request);
  if (const auto* store = request.get_if<Store>()) return write_store(out, request, *store);
  if (const auto* deletion = request.get_if<Delete>()) {
    return write_outcome(out, request, outcome_of(request, deletion->expected_cas), {});
  }
  if (const auto* adjust = request.get_if<Adjust>()) {
    const Outcome outcome = outcome_of(request, adjust->expected_cas != 0 ? adjust->expected_cas : kCas);
    return write_change(out, request, outcome,
                        {.number = adjust->down ? 41 - adjust->delta : 41 + adjust->delta});
  }
  if (request.key != "hit") return write_miss(out, request);
  const auto* meta_get = request.get_if<MetaGet>();
  const bool with_value = meta_get ? meta_get->with_value : request.is<Get>();
  const int64_t ttl = meta_get ? meta_get->new_exptime.value_or(-1) : -1;
  out = write_hit_head(out, request, {.flags = 5, .size = 2, .cas = kCas, .ttl_touched = ttl}, with_value);
  return write_hit_tail(put(out, with_value ? "41" : ""), request, with_value);
}

std::string replies_to(std::string_view input, size_t first, size_t later) {
  std::string replies;
  parse_in_pieces(input, first, later, [&](const Request& request) {
    std::array<char, kLongestReplyHead> reply;
    char* out = reply.data();
    replies.append(
        out, request.is<Command>() ? write_line(out, request, kUnknownCommand) : write_reply(out, request));
    const bool closes = request.is<Abort, Quit>() || (request.is<Error>() && request.as<Error>().closes);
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
