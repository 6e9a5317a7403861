#include <doctest/doctest.h>

#include <atomic>
#include <cstdlib>
#include <thread>

#include "process/scratch_folder.h"
#include "service/visitor.h"

namespace ringcache::service {
namespace {

using protocol::binary::Status;

struct SaslFiles {
  SaslFiles() {
    offer("plain anonymous");
    folder.write("/users", "ann:hunter2\nbob@realm:other\n");
    ::setenv("SASL_CONF_PATH", folder.path().c_str(), 1);
    ::setenv("MEMCACHED_SASL_PWDB", (folder.path() + "/users").c_str(), 1);
    log.set_verbosity(3);
  }
  void offer(std::string_view mechanisms) const {
    folder.write("/memcached.conf", fmt::format("mech_list: {}\nlog_level: 7\nsasldb_path: {}/none\n",
                                                mechanisms, folder.path()));
  }

  process::ScratchFolder folder;
  std::string logged;
  Log log{[this](std::string_view line) { logged += line; }};
  const Authenticator::Options settings{.sasl = true};
};

bool admits(Authenticator& authenticator, const std::string& user, const std::string& password) {
  Visitor visitor(authenticator);
  visitor.call(kSaslStart, "PLAIN", plain(user, password));
  return visitor.is_open();
}

TEST_CASE_FIXTURE(SaslFiles, "libsasl2 checks against MEMCACHED_SASL_PWDB as it is now") {
  Authenticator authenticator(settings, log);
  CHECK(admits(authenticator, "ann", "hunter2"));
  CHECK(admits(authenticator, "bob@realm", "other"));
  CHECK_FALSE(admits(authenticator, "ann", "hunter"));
  CHECK_FALSE(admits(authenticator, "bob", "other"));
  CHECK_FALSE(admits(authenticator, "ann@realm", "hunter2"));
  folder.write("/users", "ann:hunter3\n");
  CHECK(admits(authenticator, "ann", "hunter3"));
  folder.write("/users", "");
  CHECK_FALSE(admits(authenticator, "ann", "hunter3"));
  CHECK(logged.find("hunter") == std::string::npos);
}

TEST_CASE_FIXTURE(SaslFiles, "neither ANONYMOUS nor text logs in") {
  SUBCASE("with the folder named") {}
  SUBCASE("with the file named") {
    ::setenv("SASL_CONF_PATH", (folder.path() + "/memcached.conf").c_str(), 1);
  }
  Authenticator authenticator(settings, log);
  Visitor binary(authenticator);
  CHECK(binary.call(kSaslList).value == "PLAIN");
  CHECK(binary.call(kSaslStart, "ANONYMOUS", "me").status == Status::kAuthFailed);
  CHECK(Visitor(authenticator).log_in("ann hunter2") == "CLIENT_ERROR unauthenticated\r\n");
}

TEST_CASE_FIXTURE(SaslFiles, "a dialogue may begin again, and survives a mechanism list") {
  Authenticator authenticator(settings, log);
  Visitor visitor(authenticator);
  CHECK(visitor.call(kSaslStep, "PLAIN", plain("ann", "hunter2")).status == Status::kAuthFailed);
  CHECK(visitor.call(kSaslStart, "PLAIN", plain("ann", "wrong")).status == Status::kAuthFailed);
  CHECK(visitor.call(kSaslStart, "PLAIN").status == Status::kAuthContinue);
  CHECK(visitor.call(kSaslList).status == Status::kOk);
  CHECK(visitor.call(kSaslStep, "PLAIN", plain("ann", "hunter2")).status == Status::kOk);
}

TEST_CASE_FIXTURE(SaslFiles, "several threads log in at once") {
  Authenticator authenticator(settings, log);
  std::atomic<int> right = 0;
  {
    const auto work = [&] {
      for (int i = 0; i < 50; ++i)
        right += admits(authenticator, "ann", "hunter2") && !admits(authenticator, "ann", "x");
    };
    const std::jthread first(work), second(work);
  }
  CHECK(right == 100);
}

TEST_CASE_FIXTURE(SaslFiles, "a set-up in which nobody could log in is refused at start") {
  SUBCASE("no mechanism") { offer("anonymous"); }
  SUBCASE("no password file") { ::setenv("MEMCACHED_SASL_PWDB", (folder.path() + "/none").c_str(), 1); }
  CHECK_THROWS_AS(Authenticator(settings, log), std::runtime_error);
}

}  // namespace
}  // namespace ringcache::service
