#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <string>
#include <string_view>

#include "base/readable.h"
#include "cli/terminal.h"
#include "cli/units.h"
#include "ctl/command_line.h"

namespace ringcache::ctl {

// Shows how many keys a long command has handled. On a terminal one line is redrawn in place, and elsewhere a
// line is printed every few seconds.
class Progress {
 public:
  void update(std::string_view stage, uint64_t done, uint64_t total) {
    const Nanos now = steady_now();
    if (now - shown_at_ < (line_.visible() ? 100 * kMillisecond : 5 * kSecond)) return;
    shown_at_ = now;
    const std::string counts =
        fmt::format("{} of {} keys", with_commas(done), with_commas(std::max(done, total)));
    line_.show(stage, cli::ratio(static_cast<double>(done), static_cast<double>(total)), counts);
    if (!line_.visible()) cli::complain(kProgram, fmt::format("{}: {}", stage, counts));
  }

 private:
  cli::ProgressLine line_;
  Nanos shown_at_ = steady_now();
};

}  // namespace ringcache::ctl
