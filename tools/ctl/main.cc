#include <exception>

#include "base/fd.h"
#include "cli/terminal.h"
#include "ctl/command_line.h"

int main(int argc, char** argv) {
  using namespace ringcache;
  reserve_standard_descriptors();
  try {
    const auto line = ctl::CommandLine::parse(argc, argv);
    return line ? line->command(*line) : ctl::kDone;
  } catch (const std::exception& error) {
    cli::complain(ctl::kProgram, error.what());
    return ctl::kFailed;
  }
}
