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

  // Is called when the read has ended, with the number of bytes read or a negative errno.
  virtual void on_done(int64_t result) = 0;

  int fd = -1;
  uint64_t offset = 0;
  std::span<char> into;
};

// Reads files for one thread without making it wait.
class FileReader {
 public:
  // Starts the read, and keeps it alive until its `on_done` has been called. That call comes later and on the
  // same thread. Reads may end in any order.
  virtual void read_file(std::shared_ptr<FileRead> read) = 0;

 protected:
  ~FileReader() = default;
};

}  // namespace ringcache
