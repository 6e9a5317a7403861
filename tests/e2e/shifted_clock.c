// A preloaded library that moves the wall clock by the size, in seconds, of the file $CLOCK_FILE, less
// $CLOCK_ZERO. A test steps the clock by truncating that file.
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec* now) {
  if (syscall(SYS_clock_gettime, clock, now) != 0) return -1;
  struct stat file;
  if ((clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) && stat(getenv("CLOCK_FILE"), &file) == 0) {
    now->tv_sec += file.st_size - atol(getenv("CLOCK_ZERO"));
  }
  return 0;
}

int gettimeofday(struct timeval* restrict now, void* restrict zone) {
  (void)zone;
  struct timespec precise;
  clock_gettime(CLOCK_REALTIME, &precise);
  now->tv_sec = precise.tv_sec;
  now->tv_usec = precise.tv_nsec / 1000;
  return 0;
}

time_t time(time_t* out) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  if (out) *out = now.tv_sec;
  return now.tv_sec;
}
