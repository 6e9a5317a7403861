#include "upgrade/trial.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <stdexcept>

#include "base/text.h"
#include "upgrade/inheritance.h"
#include "upgrade/program.h"

namespace ringcache::upgrade {
namespace {

using process::Outcome;

constexpr std::string_view kVersionsPrefix = "ringcached reads handover versions:";
constexpr size_t kLongestQuote = 800;

// Returns the rest of the last line that begins with the prefix.
std::optional<std::string_view> last_line_after(std::string_view output, std::string_view prefix) {
  std::optional<std::string_view> found;
  for (const std::string_view line : split(output, "\n")) {
    if (line.starts_with(prefix) && line.size() > prefix.size()) found = line.substr(prefix.size());
  }
  return found;
}

// Describes why a program has failed. An error message of ringcached is quoted alone. For any other program,
// the exit status is given too, since it may be all there is to know.
std::string complaint_of(const Outcome& outcome) {
  if (const auto error = last_line_after(outcome.output, "ringcached: error: "))
    return std::string(error->substr(0, kLongestQuote));
  const auto line = last_line_after(outcome.output, "");
  return fmt::format("it {}{}{}", process::describe_status(outcome.status), line ? " after printing: " : "",
                     line.value_or("").substr(0, kLongestQuote));
}

void check_versions(const std::string& path, const Outcome& outcome) {
  const auto versions = last_line_after(outcome.output, kVersionsPrefix);
  if (!outcome.succeeded() || !versions) {
    throw std::runtime_error(fmt::format("{} is not a program that can take over from a running server: {}",
                                         path, complaint_of(outcome)));
  }
  if (std::ranges::count(split(*versions, " "), std::to_string(kHandoverVersion)) == 0) {
    throw std::runtime_error(fmt::format("{} reads the handover versions{}, and this server writes {}", path,
                                         versions->substr(0, kLongestQuote), kHandoverVersion));
  }
}

}  // namespace

std::string versions_answer() { return fmt::format("{} {}\n", kVersionsPrefix, kHandoverVersion); }

void run_trial(process::Command program, const Handover& handover, int interrupt, Nanos timeout) {
  assert(handover.is_trial);
  const Nanos deadline = steady_now() + timeout;
  const auto run_to_end = [&](const process::Command& command) {
    Outcome outcome = process::run(command, deadline, interrupt);
    if (outcome.kind == Outcome::Kind::kInterrupted) throw std::runtime_error("the server is being stopped");
    if (outcome.kind == Outcome::Kind::kTimedOut) {
      throw std::runtime_error(
          fmt::format("{} did not finish its trial in {:g} s", command.path, in_seconds(timeout)));
    }
    return outcome;
  };
  take_variable(program, "NOTIFY_SOCKET");

  process::Command question = program;
  question.arguments = {program.path, std::string(kVersionsFlag)};
  // If a script drops the flag, the server behind it refuses to start for want of this descriptor.
  set_variable(question, kHandoverVariable, "");
  check_versions(program.path, run_to_end(question));

  const Fd file = attach_handover(program, handover);
  const Outcome outcome = run_to_end(program);
  if (!outcome.succeeded() || outcome.output.find(kTrialPassed) == std::string::npos)
    throw std::runtime_error(fmt::format("{} failed its trial: {}", program.path, complaint_of(outcome)));
}

}  // namespace ringcache::upgrade
