#include <doctest/doctest.h>

#include "base/version.h"
#include "config/credentials.h"
#include "process/scratch_folder.h"
#include "service/visitor.h"

namespace ringcache::service {
namespace {

using protocol::binary::Status;

constexpr std::string_view kUnauthenticated = "CLIENT_ERROR unauthenticated\r\n";

struct Guarded {
  Authenticator::Options settings_with(std::string_view users) const {
    folder.write("/users", users);
    return {.auth_file = path};
  }
  bool admits(std::string_view token) {
    Visitor visitor(authenticator);
    const std::string reply = visitor.log_in(token);
    CHECK(reply == (visitor.is_open() ? "STORED\r\n" : "CLIENT_ERROR authentication failure\r\n"));
    return visitor.is_open();
  }

  process::ScratchFolder folder;
  std::string path = folder.path() + "/users";
  std::string logged;
  Log log{[this](std::string_view line) { logged += line; }};
  Authenticator authenticator{settings_with("ann:old\nann:new\nbob:two words:here\n"), log};
};

TEST_CASE("without -Y and -S no login is required") {
  const Log log;
  Authenticator authenticator({}, log);
  authenticator.reload("/no/such/file");
  CHECK_FALSE(authenticator.required());
}

TEST_CASE_FIXTURE(Guarded, "only a whole pair from the file logs in") {
  CHECK(authenticator.required());
  for (const std::string token : {"ann old", "ann new", "bob two words:here"})
    CHECK_MESSAGE(admits(token), token);
  for (const std::string token : {"ann ol", "ann oldd", "ann ", " old", " ", "an nold", "Ann old", "bob old",
                                  "bob two words", "ann  old", "eve old"}) {
    CHECK_FALSE_MESSAGE(admits(token), token);
  }
  CHECK_FALSE(admits(std::string("ann old\0", 8)));
}

TEST_CASE_FIXTURE(Guarded, "each text or meta command gets one refusal") {
  const std::string large(20'000, 'v');
  for (const std::string& request : std::vector<std::string>{
           "get a\r\n", "gets a b c\r\n", "get a b \r\n", "gat 1 a b\r\n", "delete a noreply\r\n",
           "stats\r\n", "version\r\n", "flush_all\r\n", "shutdown\r\n", "watch\r\n", "mg a v q\r\n", "mn\r\n",
           "nonsense\r\n", "set a\r\n", "ms a 7\r\nann old\r\n", "add a 0 0 7\r\nann old\r\n",
           "cas a 0 0 7 1\r\nann old\r\n", "add a 0 0 20000\r\n" + large + "\r\n"}) {
    CAPTURE(request);
    Visitor visitor(authenticator);
    CHECK(visitor.send(request) == kUnauthenticated);
    CHECK(visitor.counters.auth_cmds == 0);
    CHECK(visitor.log_in("ann old") == "STORED\r\n");
  }
}

TEST_CASE_FIXTURE(Guarded, "malformed logins are named, and logins are counted") {
  Visitor visitor(authenticator);
  CHECK(visitor.log_in("annold") == "CLIENT_ERROR bad authentication token format\r\n");
  CHECK(visitor.log_in(std::string(20'000, ' ')) == "CLIENT_ERROR auth token too long\r\n");
  CHECK(visitor.log_in("ann wrong") == "CLIENT_ERROR authentication failure\r\n");
  CHECK(visitor.log_in("ann new") == "STORED\r\n");
  CHECK(visitor.counters.auth_cmds == 2);
  CHECK(visitor.counters.auth_errors == 1);
}

TEST_CASE_FIXTURE(Guarded, "the longest credential logs in") {
  const std::string password(config::kLongestCredential - 1, 'p');
  authenticator.reload(settings_with("u:" + password).auth_file);
  CHECK(admits("u " + password));
}

TEST_CASE_FIXTURE(Guarded, "the last permitted try may succeed, and none follows") {
  for (const bool right : {true, false}) {
    Visitor visitor(authenticator);
    for (unsigned i = 1; i < Login::kMostRefusals; ++i) visitor.log_in("ann wrong");
    REQUIRE(visitor.is_shut());
    visitor.log_in(right ? "ann old" : "ann wrong");
    CHECK((right ? visitor.is_open() : visitor.is_closed()));
  }
}

TEST_CASE_FIXTURE(Guarded, "no request can be repeated for ever") {
  for (const std::string& request : {std::string("get a\r\n"), packet(0x0b), packet(kSaslList),
                                     packet(kSaslStart, "PLAIN"), packet(kSaslStep, "PLAIN")}) {
    std::string flood;
    for (int i = 0; i < 1000; ++i) flood += request;
    Visitor visitor(authenticator);
    CHECK(visitor.send(flood).size() < 1024);
    CHECK(visitor.is_closed());
  }
}

TEST_CASE_FIXTURE(Guarded, "quit and an endless line close without a word") {
  for (const std::string& request : {std::string("quit\r\n"), std::string(3000, 'x')}) {
    Visitor visitor(authenticator);
    CHECK(visitor.send(request).empty());
    CHECK(visitor.is_closed());
  }
}

TEST_CASE_FIXTURE(Guarded, "the binary protocol logs in with PLAIN") {
  Visitor visitor(authenticator);
  CHECK(visitor.call(0x0b).value == kMemcachedVersion);
  CHECK(visitor.call(kSaslList).value == "PLAIN");
  SUBCASE("at once") {
    CHECK(visitor.call(kSaslStart, "PLAIN", plain("ann", "old")).value == "Authenticated");
  }
  SUBCASE("with an identity to act as") {
    visitor.call(kSaslStart, "PLAIN", "memcached" + plain("ann", "old"));
  }
  SUBCASE("in two steps") {
    CHECK(visitor.call(kSaslStart, "PLAIN").status == Status::kAuthContinue);
    CHECK(visitor.call(kSaslStep, "PLAIN", plain("ann", "old")).status == Status::kOk);
  }
  CHECK(visitor.is_open());
  CHECK(visitor.counters.auth_cmds == 1);
}

TEST_CASE_FIXTURE(Guarded, "bad binary logins leave the login shut") {
  const std::string right = plain("ann", "old");
  for (const std::string& data : {plain("ann", "wrong"), plain("", ""), right + '\0', right.substr(1),
                                  std::string("ann old"), std::string(1, '\0')}) {
    Visitor visitor(authenticator);
    CHECK(visitor.call(kSaslStart, "PLAIN", data).status == Status::kAuthFailed);
    CHECK(visitor.call(kSaslStep, "PLAIN", right).status == Status::kAuthFailed);
    CHECK(visitor.call(kSaslStart, "CRAM-MD5", right).status == Status::kAuthFailed);
    CHECK(visitor.call(kSaslStart, std::string(40, 'X'), right).status == Status::kInvalid);
    CHECK(visitor.is_shut());
    CHECK(visitor.counters.auth_errors == 3);
  }
}

TEST_CASE_FIXTURE(Guarded, "every other opcode is refused and closes") {
  for (unsigned opcode = 0; opcode < 256; ++opcode) {
    if (opcode == 0x0b || (opcode >= kSaslList && opcode <= kSaslStep)) continue;
    for (const std::string_view key : {"", "key"}) {
      Visitor visitor(authenticator);
      CHECK(visitor.call(opcode, key).status == Status::kAuthFailed);
      CHECK(visitor.is_closed());
    }
  }
}

TEST_CASE_FIXTURE(Guarded, "a reload replaces the users, unless the file is bad") {
  CHECK_THROWS_AS(authenticator.reload(settings_with("no colon").auth_file), config::Error);
  CHECK_THROWS_AS(authenticator.reload(""), config::Error);
  CHECK(admits("ann old"));
  authenticator.reload(settings_with("eve:fresh").auth_file);
  CHECK(admits("eve fresh"));
  CHECK_FALSE(admits("ann old"));
}

TEST_CASE_FIXTURE(Guarded, "a failure is logged without what the client sent") {
  log.set_verbosity(3);
  CHECK_FALSE(admits("hunter2 hunter3"));
  CHECK(logged.find("failed to log in") != std::string::npos);
  CHECK(logged.find("hunter") == std::string::npos);
}

}  // namespace
}  // namespace ringcache::service
