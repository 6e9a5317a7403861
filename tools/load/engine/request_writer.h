#pragma once

#include <cstdint>
#include <string_view>

#include "load/engine/buffer.h"
#include "load/workload/workload.h"

namespace ringcache::load {

// Spells requests in one of the three protocols.
class RequestWriter {
 public:
  explicit RequestWriter(Protocol protocol) : protocol_(protocol) {}

  Buffer& output() { return output_; }

  // A get that is answered by a value or a miss. The text protocol has none: it knows only lists.
  void lone_get(std::string_view key);
  // A list of gets is answered by the hits alone, each with its key, and then by an end mark.
  void listed_get(std::string_view key, bool first);
  void end_list();
  // Returns where the caller must write the value's `size` bytes, before any other call.
  char* set(std::string_view key, uint32_t flags, int64_t expiry, size_t size);
  void remove(std::string_view key);

 private:
  void command(std::string_view before, std::string_view key, std::string_view after);

  Protocol protocol_;
  Buffer output_;
};

}  // namespace ringcache::load
