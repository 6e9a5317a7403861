#pragma once

#include <cstdint>
#include <memory>
#include <span>

namespace ringcache {

// One read of a file. It owns the memory that it reads into.
class FileRead {
 public:
  FileRead() = default;
  FileRead(const FileRead&) = delete;
  FileRead& operator=(const FileRead&) = delete;
  virtual ~FileRead() = default;

  // The bytes that were read, or a negative errno.
  virtual void on_done(int64_t result) = 0;

  int fd = -1;
  uint64_t offset = 0;
  std::span<char> into;
};

// Reads files for one thread without making it wait.
class FileReader {
 public:
  // Keeps the read until it has called `on_done`, later and on the same thread. Reads end in any order.
  virtual void read_file(std::shared_ptr<FileRead> read) = 0;

 protected:
  ~FileReader() = default;
};

}  // namespace ringcache
