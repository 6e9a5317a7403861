#pragma once

#include "ctl/command_line.h"

// The commands of ringcache-ctl. Each prints its result and returns the exit status. A command that cannot
// produce any result throws, and `main` prints the error.
namespace ringcache::ctl {

ExitStatus show_top(const CommandLine& line);
ExitStatus show_stats(const CommandLine& line);
ExitStatus explain(const CommandLine& line);
ExitStatus watch_events(const CommandLine& line);
ExitStatus list_keys(const CommandLine& line);
ExitStatus get_value(const CommandLine& line);
ExitStatus set_value(const CommandLine& line);
ExitStatus delete_key(const CommandLine& line);
ExitStatus delete_prefix(const CommandLine& line);
ExitStatus flush_cache(const CommandLine& line);
ExitStatus resize_cache(const CommandLine& line);
ExitStatus copy_items(const CommandLine& line);
ExitStatus take_over(const CommandLine& line);
ExitStatus run_trial(const CommandLine& line);
ExitStatus record_trace(const CommandLine& line);

}  // namespace ringcache::ctl
