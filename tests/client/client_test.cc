#include <doctest/doctest.h>

#include <cstdlib>
#include <ctime>
#include <set>
#include <stdexcept>

#include "client/address.h"
#include "client/dialer.h"
#include "client/key_list.h"
#include "client/requests.h"
#include "client/scripted_server.h"

namespace ringcache::client {

TEST_CASE("addresses take every usual form") {
  CHECK(Address::parse("cache").name() == "cache:11211");
  CHECK(Address::parse("127.0.0.1:5").name() == "127.0.0.1:5");
  CHECK(Address::parse("::1").name() == "[::1]:11211");
  CHECK(Address::parse("[::1]").name() == "[::1]:11211");
  CHECK(Address::parse("[fe80::1%eth0]:7").host == "fe80::1%eth0");
  CHECK(Address::parse("/run/a:b").path == "/run/a:b");
  CHECK(Address::parse("unix:sock").path == "sock");
  for (const char* wrong :
       {"", "11211", ":11211", "a:", "a:0", "a:65536", "a:1x", "[::1", "[::1]7", "unix:", "tcp://a"}) {
    CHECK_THROWS_AS(Address::parse(wrong), std::invalid_argument);
  }
  CHECK_THROWS_AS(Address::parse(std::string(108, '/')), std::invalid_argument);
}

TEST_CASE("a life of over 30 days becomes a Unix time that servers can hold") {
  CHECK(expiry_for(2'592'000) == 2'592'000);
  CHECK(std::abs(expiry_for(2'592'001, 500) - (::time(nullptr) + 2'592'501)) < 100);
  CHECK(expiry_for(900'000'000) == INT32_MAX);
}

TEST_CASE("keys that are not plain go in base64 while they fit") {
  const auto deletion_of = [](std::string_view key) {
    std::string line;
    append_as_meta(line, {.key = key, .body = protocol::Delete{}});
    return line;
  };
  CHECK(deletion_of("a") == "md a c\r\n");
  CHECK(deletion_of(" ") == "md IA== c b\r\n");
  CHECK(is_meta_key(std::string(250, 'k')));
  CHECK(is_meta_key(std::string(186, ' ')));
  CHECK_FALSE(is_meta_key(std::string(187, ' ')));
}

TEST_CASE("a list of keys that lies in memory is taken in parts, which have each key once") {
  constexpr size_t kBound = 4096;
  std::multiset<std::string> keys;
  std::string dump;
  for (int number = 1000; number < 2000; ++number)
    dump += "key=" + *keys.insert(std::to_string(number)) + " exp=-1\n";
  const ScriptedServer server({std::pair{"lru_crawler metadump hash", dump + "END\r\n"}});
  const Dialer dialer({.timeout = 60 * kSecond});
  size_t taken_since_dump = 0;
  const auto dial = [&] {
    taken_since_dump = 0;
    return dialer.dial(server.address(), Protocol::kText);
  };
  std::multiset<std::string> surveyed;
  const auto wants = [&](const KeyList::Entry& entry, bool is_first_dump) {
    if (is_first_dump) surveyed.insert(entry.key);
    return true;
  };
  ::setenv("TMPDIR", "/dev/shm", 1);
  KeyList list({.dial = dial, .wants = wants, .most_bytes_in_memory = kBound});
  ::unsetenv("TMPDIR");
  std::multiset<std::string> listed;
  while (const auto entry = list.next()) {
    listed.insert(entry->key);
    REQUIRE(++taken_since_dump * (entry->key.size() + 17) <= kBound);
  }
  CHECK(list.size() == keys.size());
  CHECK(listed == keys);
  CHECK(surveyed == keys);
}

TEST_CASE("a listing is worth another try while memcached's crawler is busy or its hash table grows") {
  CHECK(ListingRefused("BUSY currently processing crawler request").is_temporary());
  CHECK(ListingRefused("ERROR locked try again later").is_temporary());
  CHECK_FALSE(ListingRefused("ERROR metadump not allowed").is_temporary());
  CHECK_FALSE(NoListing("it speaks only the binary protocol").is_temporary());
}

}  // namespace ringcache::client
