#pragma once

#include <string_view>
#include <utility>

namespace ringcache {

// Owns a file descriptor, which nothing else may close, or is empty (-1).
class Fd {
 public:
  Fd() = default;
  explicit Fd(int fd) : fd_(fd) {}
  Fd(Fd&& other) noexcept : fd_(other.release()) {}
  Fd& operator=(Fd&& other) noexcept {
    reset(other.release());
    return *this;
  }
  ~Fd() { reset(); }

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }
  int release() { return std::exchange(fd_, -1); }
  void reset(int fd = -1);

 private:
  int fd_ = -1;
};

// Throws std::system_error for errno. Its text reads "<what>: <the system's message>".
[[noreturn]] void throw_errno(std::string_view what);

// Keeps a closed standard descriptor from being reused, or the log or the output would go into the next file
// or socket that is opened. Reading or writing it still fails. A program calls this first.
void reserve_standard_descriptors();

// An eventfd: readable from `ring` until `clear`. Any thread may ring it.
class Doorbell {
 public:
  Doorbell();
  int fd() const { return fd_.get(); }
  void ring() const;
  void clear() const;

 private:
  Fd fd_;
};

}  // namespace ringcache
