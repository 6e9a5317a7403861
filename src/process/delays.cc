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
DelayCounts::Times read_steal() {
  const Nanos tick = kSecond / ::sysconf(_SC_CLK_TCK);
  const std::string text = read_small_file("/proc/stat");
  DelayCounts::Times times;
  for (const std::string_view line : split(text, "\n")) {
    if (line.starts_with("cpu") && !line.starts_with("cpu "))
      times.emplace(line.substr(0, line.find(' ')), nth_number(line, 8) * tick);
  }
  return times;
}

// A thread's schedstat has its time on a CPU, and then its time in a run queue.
DelayCounts::Times read_waits_for_cpu() {
  const std::string folder = "/proc/self/task/";
  const auto close = [](DIR* listing) { ::closedir(listing); };
  const std::unique_ptr<DIR, decltype(close)> threads(::opendir(folder.c_str()), close);
  DelayCounts::Times times;
  while (const dirent* thread = threads ? ::readdir(threads.get()) : nullptr) {
    const std::string id = thread->d_name;
    if (!id.starts_with('.')) times.emplace(id, nth_number(read_small_file(folder + id + "/schedstat"), 1));
  }
  return times;
}

}  // namespace

DelayCounts DelayCounts::read(const std::vector<std::string>& cgroups) {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  DelayCounts counts{{}, read_steal(), read_waits_for_cpu(), usage.ru_majflt};
  for (const std::string& folder : cgroups) counts.throttled.emplace(folder, throttled_time(folder));
  return counts;
}

Nanos largest_rise(const DelayCounts::Times& earlier, const DelayCounts::Times& later) {
  Nanos largest = 0;
  if (earlier.empty()) return 0;
  for (const auto& [name, time] : later) {
    const auto before = earlier.find(name);
    largest = std::max(largest, time - (before != earlier.end() ? before->second : 0));
  }
  return largest;
}

}  // namespace ringcache::process
