#include "net/client_table.h"

#include <doctest/doctest.h>

#include <algorithm>
#include <cstring>
#include <optional>
#include <thread>
#include <utility>

namespace ringcache::net {
namespace {

struct Visits {
  using enum ClientTable::Use;
  static constexpr size_t kAll = 1'000'000;

  // 10.0.0.0 and so many more.
  static Peer peer(uint32_t number, uint16_t port = 1) {
    const sockaddr_in address{
        .sin_family = AF_INET, .sin_port = port, .sin_addr = {htonl(10 << 24 | number)}};
    Peer made;
    std::memcpy(made.address(), &address, sizeof address);
    return made;
  }
  void visit(uint32_t number, uint64_t requests, ClientTable::Use use = kConnection) {
    table.open(peer(number), 0, use)->requests += requests;
  }
  ClientTable::Listing list(size_t rows, size_t by_connections = 0) const {
    return table.list({rows, by_connections, ClientTable::Since::kReset});
  }
  static bool has(const ClientTable::Listing& listing, std::string_view address) {
    return std::ranges::find(listing.rows, address, &ClientRow::address) != listing.rows.end();
  }
  static uint64_t requests_in(const ClientTable::Listing& listing) {
    uint64_t sum = listing.rest.counts.requests;
    for (const ClientRow& row : listing.rows) sum += row.counts.requests;
    return sum;
  }

  ClientTable table;
};

TEST_CASE_FIXTURE(Visits, "clients: an address's counts span its ports, workers and closed connections") {
  visit(1, 1);
  visit(1, 2, kDatagrams);
  const auto first = table.open(peer(1, 2), 0, kConnection);
  const auto second = table.open(peer(1, 3), 1, kConnection);
  first->requests += 4;
  second->requests += 8;
  REQUIRE(list(kAll).rows.size() == 1);
  CHECK(list(1).rows[0].address == "10.0.0.1");
  CHECK(list(1).rows[0].connections == 2);
  CHECK(list(1).rows[0].counts.requests == 15);

  visit(2, 100);
  table.reset();
  first->requests += 1;
  REQUIRE(list(kAll).rows.size() == 1);
  CHECK(list(1).rows[0].counts.requests == 1);
  CHECK(requests_in(table.list({.rows = kAll})) == 116);
}

TEST_CASE_FIXTURE(Visits, "clients: the busiest come first, and an idle holder of connections is listed") {
  for (uint32_t number = 1; number <= 10; ++number) visit(number, number);
  const auto leaked = table.open(peer(99), 0, kConnection);
  const auto listing = list(3, 2);
  REQUIRE(listing.rows.size() == 3);
  CHECK(listing.rows[0].address == "10.0.0.10");
  CHECK(listing.rows[1].address == "10.0.0.9");
  CHECK(listing.rows[2].address == "10.0.0.99");
  CHECK(listing.rest.counts.requests == 36);
}

TEST_CASE_FIXTURE(Visits, "clients: forged senders displace no client, and the table stays bounded") {
  visit(1, 1);
  for (uint32_t number = 1000; number < 6000; ++number) visit(number, 5, kDatagrams);
  CHECK(list(kAll).rows.size() <= ClientTable::kMostIdle + 1);
  CHECK(has(list(10), "10.0.0.1"));
  CHECK(requests_in(list(10)) == 25'001);
}

TEST_CASE_FIXTURE(Visits, "clients: the busiest, the latest and the connected are never forgotten") {
  visit(1, 1000);
  const auto connected = table.open(peer(2), 0, kConnection);
  for (uint32_t number = 1000; number < 6000; ++number) {
    visit(number, 500);
    if (number % 100 == 0) visit(3, 1);
  }
  const auto listing = list(kAll);
  CHECK(listing.rows.size() <= ClientTable::kMostIdle + 1);
  CHECK(has(listing, "10.0.0.1"));
  REQUIRE(has(listing, "10.0.0.2"));
  CHECK(listing.rows.end()[-2].counts.requests == 50);
  CHECK(requests_in(listing) == 2'501'050);
}

TEST_CASE_FIXTURE(Visits, "clients: an address that an opener remembers has only its real connections") {
  std::optional<ClientTable::Opener> opener(std::in_place, table, 2);
  opener->open(peer(1), 0)->requests += 1;
  CHECK(list(1).rows.at(0).connections == 0);
  const auto first = opener->open(peer(1), 0);
  const auto second = opener->open(peer(1), 1);
  CHECK(first != second);
  CHECK(list(1).rows.at(0).connections == 2);
  opener->open(peer(1 + ClientTable::Opener::kAddressesPerWorker), 0)->requests += 2;
  first->requests += 4;
  opener.reset();
  const auto rows = list(kAll).rows;
  REQUIRE(rows.size() == 2);
  CHECK((rows[0].connections == 2 && rows[0].counts.requests == 5));
  CHECK((rows[1].connections == 0 && rows[1].counts.requests == 2));
}

TEST_CASE_FIXTURE(Visits,
                  "clients: an opener keeps the table bounded, while a worker releases its accounts") {
  constexpr uint32_t kVisits = 6000;
  ClientTable::Opener opener(table, 1);
  std::jthread worker;
  for (uint32_t number = 0; number < kVisits;) {
    std::vector<ClientTable::Account> accounts;
    while (accounts.size() < 1500) accounts.push_back(opener.open(peer(number++ / 2), 0));
    worker = std::jthread([own = std::move(accounts)]() mutable {
      for (auto& account : own) ++std::exchange(account, {})->requests;
    });
  }
  worker.join();
  visit(kVisits, 0);
  const auto listing = list(kAll);
  CHECK(listing.rows.size() <= ClientTable::kMostIdle + ClientTable::Opener::kAddressesPerWorker);
  CHECK(std::ranges::count(listing.rows, 0, &ClientRow::connections) == std::ssize(listing.rows));
  CHECK(requests_in(listing) == kVisits);
}

TEST_CASE_FIXTURE(Visits, "clients: no count falls while workers come and go") {
  constexpr uint64_t kVisits = 5000;
  const auto work = [&](size_t worker) {
    for (uint64_t i = 0; i < kVisits; ++i) ++table.open(peer(1), worker, kConnection)->requests;
  };
  const std::jthread first(work, 0);
  const std::jthread second(work, 1);
  bool has_fallen = false;
  for (uint64_t seen = 0; seen < 2 * kVisits; std::this_thread::yield()) {
    const uint64_t now = requests_in(list(1));
    has_fallen = has_fallen || now < seen;
    seen = now;
  }
  CHECK(!has_fallen);
}

}  // namespace
}  // namespace ringcache::net
