// A preloaded library that holds up each read and write of a snapshot's blocks while the file $HOLD_FILE
// exists. It makes that file one byte long to say that it does.
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static void hold(off64_t offset) {
  const char* path = getenv("HOLD_FILE");
  while (offset >= 4096 && path && truncate(path, 1) == 0) usleep(2000);
}

ssize_t pread64(int file, void* bytes, size_t size, off64_t offset) {
  hold(offset);
  return syscall(SYS_pread64, file, bytes, size, offset);
}

ssize_t pwrite64(int file, const void* bytes, size_t size, off64_t offset) {
  hold(offset);
  return syscall(SYS_pwrite64, file, bytes, size, offset);
}
