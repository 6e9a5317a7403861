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

  // Writes a get that is answered by a value or by a miss. The text protocol has no such get, and must use a
  // list.
  void lone_get(std::string_view key);
  // These write a list of gets. The server answers only the hits, each with its key, and then sends an end
  // mark.
  void listed_get(std::string_view key, bool first);
  void end_list();
  // Writes a set, and returns the place where the caller must put the value's `size` bytes before any other
  // call.
  char* set(std::string_view key, uint32_t flags, int64_t expiry, size_t size);
  void remove(std::string_view key);

 private:
  void command(std::string_view before, std::string_view key, std::string_view after);

  Protocol protocol_;
  Buffer output_;
};

}  // namespace ringcache::load
