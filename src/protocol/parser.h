#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "protocol/request.h"

namespace ringcache::protocol {

struct Parsed;

// Turns one connection's bytes into requests. A Parser buffers no input and is cheap to copy. So a caller can
// undo the parsing of requests by restoring an earlier copy, along with the input.
class Parser {
 public:
  enum class Framing : uint8_t { kByFirstByte, kLines, kBinary };
  enum class Phase : uint8_t {
    kCommand,     // waiting for a request, or for the rest of one
    kSmallValue,  // as kCommand, but the line is complete and its small value is not
    kKeys,        // within the keys of a get
    kLargeValue,
    kSwallow,   // discarding the value of a refused request
    kSkipLine,  // discarding the rest of a refused get
  };

  // The whole state of a Parser, from which one in another process can continue. The fields mean the same as
  // the private members of the same names.
  struct State {
    Framing framing;
    Phase phase;
    bool with_cas;
    bool has_exptime;
    uint32_t exptime;
    uint32_t remaining;
  };

  // A Parser never needs more than this many bytes of input to make progress.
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

  // Parses the next request, and removes its bytes from `input`. Returns false if more bytes are needed. The
  // caller then calls again with the rest of `input` followed by the new bytes. After an Abort, or an Error
  // that closes the connection, further results are meaningless.
  bool next(std::string_view& input, Request& request, KeyBuffer& key_buffer);
  // Parses as many requests as `input` holds and `batch` has room for, and returns their number. Each request
  // uses the key buffer at its own index.
  size_t next_batch(std::string_view& input, std::span<Parsed> batch, std::span<KeyBuffer> key_buffers);
  // Tells a parser in kLargeValue that the caller has received this many bytes of the value by itself.
  void skip_value(size_t bytes) { remaining_ -= static_cast<uint32_t>(bytes); }
  // Tells a parser in kKeys that the caller has discarded the rest of the line.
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
  // The next three members describe the line of keys that is being read.
  bool with_cas_ = false;
  bool has_exptime_ = false;
  uint32_t exptime_ = 0;  // UINT32_MAX for a time that has passed
  // The bytes of a value that are still to come. In kSkipLine, the most that the rest of the line may have.
  uint32_t remaining_ = 0;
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
