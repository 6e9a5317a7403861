#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace ringcache::snapshot {

// The bytes of a snapshot, for several threads at once.
class Source {
 public:
  virtual ~Source() = default;

  virtual uint64_t size() const = 0;
  // Reads at the offset, and returns false unless all of `into` was filled.
  virtual bool read(uint64_t offset, std::span<char> into) const = 0;
  // Tells the source that this range will not be read again, so that it may free it.
  virtual void release(uint64_t /*offset*/, uint64_t /*size*/) const {}
};

class MemorySource : public Source {
 public:
  explicit MemorySource(std::string_view bytes) : bytes_(bytes) {}

  uint64_t size() const override { return bytes_.size(); }
  bool read(uint64_t offset, std::span<char> into) const override {
    return offset <= bytes_.size() && bytes_.copy(into.data(), into.size(), offset) == into.size();
  }

 private:
  std::string_view bytes_;
};

}  // namespace ringcache::snapshot
