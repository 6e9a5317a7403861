#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/mapping.h"

namespace ringcache::codec {

// Whether the bytes look like those of a value that is random, encrypted or compressed already. It reads 64
// of them, and costs a fiftieth of an attempt to pack.
bool looks_random(std::string_view bytes);

// Values, or pieces of them, up to a number of bytes. Their memory goes back to the system with this object.
class Samples {
 public:
  explicit Samples(size_t capacity) : memory_(capacity) {}

  size_t room() const { return memory_.size() - used_; }
  size_t bytes() const { return used_; }
  // Takes as much of the sample as there is room for.
  void add(std::string_view sample);

  // Makes a dictionary of at most `size` bytes, in a few milliseconds. Its contents are the first samples,
  // up to half of them, and its entropy tables are fitted to the others. Empty if the library fails.
  std::string train(size_t size) const;

 private:
  Mapping memory_;
  size_t used_ = 0;
  std::vector<size_t> sizes_;
};

}  // namespace ringcache::codec
