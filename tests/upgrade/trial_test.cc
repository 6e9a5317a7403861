#include "upgrade/trial.h"

#include <doctest/doctest.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "process/scratch_folder.h"

namespace ringcache::upgrade {
namespace {

constexpr std::string_view kAnswers =
    "[ \"$1\" = --handover-versions ] && echo 'ringcached reads handover versions: 1 2' && exit\n";

// Why a shell script fails its trial, or nothing.
std::string verdict_on(const std::string& script, Nanos timeout = kTrialTimeout, int interrupt = -1,
                       int descriptor = -1) {
  const process::ScratchFolder folder;
  folder.write("/program", "#!/bin/sh\n" + script);
  const std::string path = folder.path() + "/program";
  ::chmod(path.c_str(), 0700);
  try {
    run_trial({path, {"name", "-m", "5"}, {"NOTIFY_SOCKET=@none", "PATH=/usr/bin:/bin"}},
              {.is_trial = true, .log_file = descriptor}, interrupt, timeout);
    return {};
  } catch (const std::runtime_error& error) {
    const std::string_view message = error.what();
    return std::string(message.substr(message.starts_with(path) ? path.size() + 1 : 0));
  }
}

TEST_CASE("a trial gets the arguments and the handover, and no way to notify") {
  CHECK(verdict_on(fmt::format("{}[ \"$*$NOTIFY_SOCKET\" = '-m 5' ] && grep -q RINGHAND "
                               "/proc/self/fd/$RINGCACHED_HANDOVER && printf '{}'",
                               kAnswers, kTrialPassed)) == "");
}

TEST_CASE("a failed trial is explained") {
  const std::string answers(kAnswers);
  CHECK(verdict_on("true") ==
        "is not a program that can take over from a running server: it exited with status 0");
  CHECK(verdict_on("echo 'ringcached reads handover versions: 2 11'") ==
        "reads the handover versions 2 11, and this server writes 1");
  CHECK(verdict_on(answers + "true") == "failed its trial: it exited with status 0");
  CHECK(verdict_on(answers + "echo one; echo two; kill -9 $$") ==
        "failed its trial: it was killed by signal 9 after printing: two");
  CHECK(verdict_on(answers + "echo 'ringcached: error: no key' >&2; echo more; exit 1") ==
        "failed its trial: no key");
}

TEST_CASE("a trial that never ends is killed with its children") {
  CHECK(verdict_on("yes", 50 * kMillisecond) == "did not finish its trial in 0.05 s");

  // The script interrupts itself through one pipe, which its child holds open.
  std::array<int, 2> ends{};
  REQUIRE(::pipe2(ends.data(), O_CLOEXEC) == 0);
  const Fd reader(ends[0]);
  Fd writer(ends[1]);
  const std::string script =
      fmt::format("{}sleep 600 & echo >/proc/self/fd/{}; wait", kAnswers, writer.get());
  CHECK(verdict_on(script, kTrialTimeout, reader.get(), writer.get()) == "the server is being stopped");
  writer.reset();
  char byte = 0;
  CHECK(::read(reader.get(), &byte, 1) == 1);
  CHECK(::read(reader.get(), &byte, 1) == 0);
}

}  // namespace
}  // namespace ringcache::upgrade
