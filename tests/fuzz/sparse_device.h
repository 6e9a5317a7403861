#pragma once

#include <algorithm>
#include <cerrno>
#include <string>

#include "flash/device.h"
#include "fuzz/fuzz.h"

namespace ringcache::fuzz {

// A device in memory that is cheap to make, since only the pages that are written exist.
class SparseDevice final : public flash::Device {
 public:
  explicit SparseDevice(uint64_t size) : size_(size), bytes_(size) {}

  // For the test, which need not keep to blocks.
  std::span<char> bytes() const { return {bytes_.data(), size_}; }
  void fail_reads_from(uint64_t offset) { unreadable_from_ = offset; }

  const std::string& name() const override { return name_; }
  uint64_t size() const override { return size_; }
  size_t read_alignment() const override { return flash::kBlockSize; }
  int fd() const override { return -1; }
  int write(uint64_t offset, std::span<const char> from) override {
    std::ranges::copy(from, blocks(offset, from.size()).begin());
    return 0;
  }
  int read(uint64_t offset, std::span<char> into) override {
    std::ranges::copy(blocks(offset, into.size()), into.begin());
    return offset + into.size() > unreadable_from_ ? EIO : 0;
  }
  int sync() override { return 0; }

 private:
  std::span<char> blocks(uint64_t offset, size_t size) const {
    require(offset <= size_ && size <= size_ - offset, "all I/O is within the device");
    require(offset % flash::kBlockSize == 0 && size % flash::kBlockSize == 0, "all I/O is of whole blocks");
    return bytes().subspan(offset, size);
  }

  const std::string name_ = "memory";
  const uint64_t size_;
  const Mapping bytes_;
  uint64_t unreadable_from_ = UINT64_MAX;
};

}  // namespace ringcache::fuzz
