#include "process/start_time.h"

#include <unistd.h>

#include <string>

#include "base/decimal.h"
#include "base/nanos.h"
#include "base/text.h"
#include "process/small_file.h"

namespace ringcache::process {

std::optional<time_t> start_time_of(pid_t pid) {
  // The fields are counted from the end of the process's name, which may hold blanks and brackets.
  constexpr size_t kFieldAfterName = 20;
  const std::string line = read_small_file("/proc/" + std::to_string(pid) + "/stat");
  const size_t name_end = line.rfind(')');
  if (name_end == std::string::npos) return std::nullopt;
  const auto fields = split(std::string_view(line).substr(name_end), " ");
  if (fields.size() <= kFieldAfterName) return std::nullopt;
  const auto ticks_since_boot = parse_decimal<int64_t>(fields[kFieldAfterName]);
  if (!ticks_since_boot) return std::nullopt;
  const Nanos boot = read_clock(CLOCK_REALTIME) - read_clock(CLOCK_BOOTTIME);
  return (boot + *ticks_since_boot * (kSecond / ::sysconf(_SC_CLK_TCK))) / kSecond + 1;
}

}  // namespace ringcache::process
