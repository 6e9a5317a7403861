#pragma once

#include <cerrno>
#include <functional>
#include <list>

#include "base/file_reader.h"
#include "flash/layout.h"
#include "net/sim/dice.h"

namespace ringcache::sim {

// A device that a test can make fail. It throws at any I/O that direct I/O would refuse.
class MemoryDevice final : public flash::Device {
 public:
  MemoryDevice(int number, size_t size) : bytes(size, '\0'), number_(number) {}

  const std::string& name() const override { return name_; }
  uint64_t size() const override { return bytes.size(); }
  size_t read_alignment() const override { return 512; }
  int fd() const override { return number_; }

  // A write that fails has spoilt its blocks.
  int write(uint64_t offset, std::span<const char> from) override {
    check(offset, from, flash::kBlockSize);
    if (during_write) during_write();
    std::ranges::copy(from, bytes.data() + offset);
    if (write_error != 0) std::fill_n(bytes.data() + offset, from.size() / 2, '!');
    return write_error;
  }
  int read(uint64_t offset, std::span<char> into) override {
    check(offset, into, read_alignment());
    if (read_error == 0) bytes.copy(into.data(), into.size(), offset);
    const int error = read_error;
    if (after_read) after_read();
    return error;
  }
  int sync() override { return write_error; }

  std::string bytes;
  int write_error = 0;
  int read_error = 0;
  std::function<void()> during_write;
  std::function<void()> after_read;

 private:
  void check(uint64_t offset, std::span<const char> memory, size_t unit) const {
    expect(offset % unit == 0 && memory.size() % unit == 0 &&
               reinterpret_cast<uintptr_t>(memory.data()) % unit == 0,
           "I/O is not aligned");
    expect(!memory.empty() && offset + memory.size() <= bytes.size(), "I/O is beyond the device");
  }

  int number_;
  std::string name_ = "memory";
};

// Devices, and the reads that are under way on them. A read sees the bytes as they are when it ends.
class MemoryDevices final : public FileReader {
 public:
  virtual ~MemoryDevices() = default;

  flash::Devices make(const std::vector<size_t>& sizes, int write_error = 0) {
    flash::Devices made;
    for (const size_t size : sizes) {
      auto device = std::make_unique<MemoryDevice>(static_cast<int>(devices_.size()), size);
      device->write_error = write_error;
      devices_.push_back(device.get());
      made.push_back(std::move(device));
    }
    return made;
  }
  MemoryDevice& operator[](size_t number) const { return *devices_.at(number); }

  void read_file(std::shared_ptr<FileRead> read) override { reads_.push_back(std::move(read)); }
  void drop_all() { reads_.clear(); }
  size_t reads_under_way() const { return reads_.size(); }

  void finish_all() {
    while (!reads_.empty()) finish(0);
  }
  // One in `faults_one_in` fails, falls short or has a wrong bit.
  void finish_some(Dice& dice, size_t faults_one_in) {
    for (size_t left = dice.below(reads_.size() + 1); left > 0; --left)
      finish(dice.below(reads_.size()), dice.one_in(faults_one_in) ? &dice : nullptr);
  }

 private:
  void finish(size_t place, Dice* faults = nullptr) {
    const auto position = std::next(reads_.begin(), static_cast<ptrdiff_t>(place));
    const std::shared_ptr<FileRead> read = std::move(*position);
    reads_.erase(position);
    const size_t fault = faults != nullptr ? 1 + faults->below(3) : 0;
    const std::span<char> into = read->into.first(read->into.size() - (fault == 1 ? 512 : 0));
    const int error = fault == 2 ? EIO : into.empty() ? 0 : (*this)[read->fd].read(read->offset, into);
    if (fault == 3) into[faults->below(into.size())] ^= 4;
    read->on_done(error != 0 ? -error : static_cast<int64_t>(into.size()));
  }

  std::vector<MemoryDevice*> devices_;
  std::list<std::shared_ptr<FileRead>> reads_;
};

}  // namespace ringcache::sim
