#include "base/log_limiter.h"

#include <algorithm>
#include <functional>
#include <new>
#include <string>
#include <utility>

namespace ringcache {

std::optional<uint64_t> LogLimiter::admit(std::string_view cause) {
  const size_t hash = std::hash<std::string_view>{}(cause);
  const Millis now = clock_.now_ms();
  const LockGuard guard(mutex_);
  const auto known = std::ranges::find(causes_, hash, &Cause::hash);
  Cause& entry =
      known != causes_.end() ? *known : *std::ranges::min_element(causes_, {}, &Cause::quiet_until);
  if (now < entry.quiet_until) {
    if (entry.hash == hash) ++entry.suppressed;
    return std::nullopt;
  }
  const Cause before = std::exchange(entry, Cause{hash, now + kInterval});
  return before.hash == hash ? before.suppressed : 0;
}

void LogLimiter::write(std::string_view cause, bool unlimited, fmt::string_view format,
                       fmt::format_args args) {
  try {
    if (unlimited) return log_.info("{}", fmt::vformat(format, args));
    const std::optional<uint64_t> suppressed = admit(cause);
    if (!suppressed) return;
    const std::string note = *suppressed != 0 ? fmt::format(" ({} more suppressed)", *suppressed) : "";
    log_.warning("{}{}", fmt::vformat(format, args), note);
  } catch (const std::bad_alloc&) {
    // The line is dropped, since the caller may be reporting this very shortage of memory.
    return;
  }
}

}  // namespace ringcache
