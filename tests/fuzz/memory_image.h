#pragma once

#include <signal.h>

#include <functional>
#include <span>
#include <vector>

#include "base/mapping.h"

namespace ringcache::fuzz {

// Keeps the memory of an object as its constructor left it, and puts those bytes back after the object has
// been used and destroyed. That gives the same object again in far less time than the constructor takes, and
// with no trace of its last use. The object must own nothing but memory.
//
// The program is linked so that operator new, operator delete, mmap, munmap and madvise come here first,
// which places the object's memory in one arena. AddressSanitizer still sees an access beside a block or to a
// deleted one. The arena is write-protected, and the first write to a page raises a SIGSEGV that marks the
// page for `restore`. So a debugger needs `handle SIGSEGV nostop noprint`.
//
// A program may have one image, and only one thread may use the object.
class MemoryImage {
 public:
  // Records all that `construct` allocates, which must belong to the object that it constructs.
  explicit MemoryImage(const std::function<void()>& construct);
  MemoryImage(const MemoryImage&) = delete;
  MemoryImage& operator=(const MemoryImage&) = delete;
  ~MemoryImage();

  // Brings the object back. Call it only once the object has been destroyed.
  void restore();
  // Whether every block of the object has been deleted.
  bool is_freed() const { return live_blocks_ == 0; }

  // The rest is for the linker's wrappers. These two return null for memory that is not the image's business.
  // New mappings are taken from the arena for as long as the object lives, which saves their system calls.
  void* allocate(size_t size, size_t alignment);
  void* map(size_t size);
  bool contains(const void* address) const;
  void deallocate(void* block);

 private:
  using Bytes = std::span<char>;

  struct Block {
    Bytes bytes;
    bool is_live = true;
  };
  struct WritablePage {
    size_t offset;
    unsigned unchanged_uses = 0;  // in a row
  };

  static void on_fault(int signal, siginfo_t* info, void* context);
  Bytes take(size_t size, size_t alignment);
  void protect(size_t offset, size_t size, int protection) const;

  const size_t page_size_;
  const Mapping arena_;
  const Mapping image_;
  size_t used_ = 0;
  size_t used_by_image_ = 0;
  bool is_recording_ = true;
  // These three have their whole capacity from the start, since they grow within operator new or a signal
  // handler.
  std::vector<Block> blocks_;      // by address
  std::vector<Bytes> later_gaps_;  // before the mappings that have been made since `restore`
  std::vector<WritablePage> writable_;
  size_t live_blocks_ = 0;
  struct sigaction earlier_handler_{};
};

}  // namespace ringcache::fuzz
