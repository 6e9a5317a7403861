#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "protocol/request.h"

namespace ringcache::protocol {

struct Parsed;

// Turns one connection's bytes into requests. It keeps no bytes, and is small: to take requests back, keep a
// copy of it from before them.
class Parser {
 public:
  enum class Framing : uint8_t { kByFirstByte, kLines, kBinary };
  enum class Phase : uint8_t {
    kCommand,     // waiting for a request, or for the rest of one
    kSmallValue,  // the same, with the line read and its value incomplete
    kKeys,        // within the keys of a get
    kLargeValue,
    kSwallow,   // discarding the value of a refused request
    kSkipLine,  // discarding the rest of a refused get
  };

  // All that it knows, for a parser in another server to go on from. See the members of the same names.
  struct State {
    Framing framing;
    Phase phase;
    bool with_cas;
    bool has_exptime;
    uint32_t exptime;
    uint32_t remaining;
  };

  // It never waits for more input than this.
  static constexpr size_t kLongestWait = 2 * kLargestWholeValue + 2;

  explicit Parser(Framing framing = Framing::kByFirstByte) : framing_(framing) {}
  explicit Parser(const State& state)
      : framing_(state.framing),
        phase_(state.phase),
        with_cas_(state.with_cas),
        has_exptime_(state.has_exptime),
        exptime_(state.exptime),
        remaining_(state.remaining) {}

  State state() const { return {framing_, phase_, with_cas_, has_exptime_, exptime_, remaining_}; }
  Phase phase() const { return phase_; }

  // Takes the next request off `input`. False if that takes more bytes: call again with what is left of
  // `input` and those. What follows an Abort, or an Error that closes, means nothing.
  bool next(std::string_view& input, Request& request, KeyBuffer& key_buffer);
  // Fills the start of `batch` as `next` would, each request with a buffer of its own. Returns how many.
  size_t next_batch(std::string_view& input, std::span<Parsed> batch, std::span<KeyBuffer> key_buffers);
  // In kLargeValue: the caller has taken these bytes of the value by other means.
  void skip_value(size_t bytes) { remaining_ -= static_cast<uint32_t>(bytes); }
  // In kKeys: the caller has discarded the rest of the line.
  void abandon_keys() { phase_ = Phase::kCommand; }

 private:
  bool next_common(std::string_view& input, Request& request);
  bool next_common_key(std::string_view& input, Request& request);
  bool next_any(std::string_view& input, Request& request, KeyBuffer& key_buffer);
  bool next_line(std::string_view& input, Request& request, KeyBuffer& key_buffer);
  bool start_keys(std::string_view& input, std::string_view line, size_t line_size, Request& request);
  bool next_key(std::string_view& input, Request& request);
  void describe_key(std::string_view key, bool is_last, Request& request) const;
  bool next_packet(std::string_view& input, Request& request);
  bool take_value(std::string_view& input, size_t head_size, uint32_t value_size, Request& request);
  bool next_value_part(std::string_view& input, Request& request);
  bool swallow(std::string_view& input);
  void start_swallowing(size_t bytes);

  Framing framing_;
  Phase phase_ = Phase::kCommand;
  // Of the get in progress.
  bool with_cas_ = false;
  bool has_exptime_ = false;
  uint32_t exptime_ = 0;    // a negative one as unsigned
  uint32_t remaining_ = 0;  // of the value, or of the bytes that a skipped line may still have
};

// A request that has been parsed ahead of its turn.
struct Parsed {
  // Puts this request and those after it back into the input.
  void take_back(Parser& parser, std::string_view& input) const {
    parser = parser_before;
    input = {start, input.data() + input.size()};
  }

  const char* start = nullptr;  // in the input
  Parser parser_before;
  Request request;
};

}  // namespace ringcache::protocol
