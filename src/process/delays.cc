#include "process/delays.h"

#include <dirent.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <memory>

#include "base/decimal.h"
#include "base/text.h"
#include "process/cgroup.h"
#include "process/small_file.h"

namespace ringcache::process {
namespace {

int64_t nth_number(std::string_view line, size_t nth) {
  for (const std::string_view word : split(line, " ")) {
    if (nth-- == 0) return parse_decimal<int64_t>(word).value_or(0);
  }
  return 0;
}

// A CPU's line is its name and then its times in ticks, of which steal is the eighth.
DelayCounts::Times read_steal(const std::string& root) {
  const Nanos tick = kSecond / ::sysconf(_SC_CLK_TCK);
  const std::string text = read_small_file(root + "/proc/stat");
  DelayCounts::Times times;
  for (const std::string_view line : split(text, "\n")) {
    if (line.starts_with("cpu") && !line.starts_with("cpu "))
      times.emplace(line.substr(0, line.find(' ')), nth_number(line, 8) * tick);
  }
  return times;
}

// A thread's schedstat has its time on a CPU, and then its time in a run queue.
DelayCounts::Times read_waits_for_cpu(const std::string& root) {
  const std::string folder = root + "/proc/self/task/";
  const auto close = [](DIR* listing) { ::closedir(listing); };
  const std::unique_ptr<DIR, decltype(close)> threads(::opendir(folder.c_str()), close);
  DelayCounts::Times times;
  while (const dirent* thread = threads ? ::readdir(threads.get()) : nullptr) {
    const std::string id = thread->d_name;
    if (!id.starts_with('.')) times.emplace(id, nth_number(read_small_file(folder + id + "/schedstat"), 1));
  }
  return times;
}

// Returns the most by which any one time has risen. A time that is new has risen from 0, unless none could be
// read before.
Millis largest_rise(const DelayCounts::Times& earlier, const DelayCounts::Times& later) {
  if (earlier.empty()) return 0;
  Nanos largest = 0;
  for (const auto& [name, time] : later) {
    const auto before = earlier.find(name);
    largest = std::max(largest, time - (before != earlier.end() ? before->second : 0));
  }
  return largest / kMillisecond;
}

}  // namespace

DelayCounts DelayCounts::read(const std::vector<std::string>& cgroups, const std::string& root) {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  DelayCounts counts{{}, read_steal(root), read_waits_for_cpu(root), usage.ru_majflt};
  for (const std::string& folder : cgroups) counts.throttled.emplace(folder, throttled_time(folder));
  return counts;
}

// Throttling and steal also show as a wait for the CPU, so they are tried first.
DelayCause cause_of_delay(Millis length, const DelayCounts& earlier, const DelayCounts& later,
                          Millis between) {
  // About as long as a slow disk takes to bring a page back.
  constexpr Millis kLongestMajorFault = 10;
  const Millis half = length / 2;
  if (largest_rise(earlier.throttled, later.throttled) >= half) return DelayCause::kThrottled;
  // Up to 2% of steal is usual, and adds up if the earlier counts are old.
  if (largest_rise(earlier.stolen, later.stolen) >= std::max(half, between / 50)) return DelayCause::kSteal;
  if ((later.major_faults - earlier.major_faults) * kLongestMajorFault >= length) return DelayCause::kSwap;
  if (largest_rise(earlier.waited_for_cpu, later.waited_for_cpu) >= half) return DelayCause::kCpuWait;
  return DelayCause::kUnknown;
}

}  // namespace ringcache::process
