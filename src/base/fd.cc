#include "base/fd.h"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>

namespace ringcache {

void Fd::reset(int fd) {
  if (fd_ >= 0) ::close(fd_);
  fd_ = fd;
}

void throw_errno(std::string_view what) {
  const int error = errno;
  throw std::system_error(error, std::generic_category(), std::string(what));
}

void reserve_standard_descriptors() {
  while (true) {
    Fd lowest(::open("/", O_PATH));
    if (!lowest || lowest.get() > STDERR_FILENO) return;
    lowest.release();
  }
}

Doorbell::Doorbell() : fd_(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
  if (!fd_) throw_errno("cannot create an eventfd");
}

// The results of `ring` and `clear` are ignored, since each fails only if the eventfd is in the wanted state
// already.
void Doorbell::ring() const { ::eventfd_write(fd_.get(), 1); }

void Doorbell::clear() const {
  eventfd_t count = 0;
  ::eventfd_read(fd_.get(), &count);
}

}  // namespace ringcache
